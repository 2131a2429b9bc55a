"""Networks from MATPOWER, EPANET and plain files, and their layout."""

from laplearn._networks import epanet, matpower, stored_networks, toolkit
from laplearn._networks.network import Network, from_edges
from laplearn._networks.positions import place
