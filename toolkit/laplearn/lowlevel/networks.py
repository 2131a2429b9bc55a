"""Networks from MATPOWER, EPANET and plain files, their layout, and the F-score."""

from laplearn._networks import epanet, files, matpower, toolkit
from laplearn._networks.layout import place
from laplearn._networks.network import Network, from_edges
from laplearn._networks.scoring import f_score
