"""Networks from MATPOWER, EPANET and plain files, and their layout."""

from laplearn._networks import epanet, files, matpower, toolkit
from laplearn._networks.layout import place
from laplearn._networks.network import Network, from_edges
