"""Statistics of pairs of nodes, and the F-score."""

from laplearn._firm import FIRM
from laplearn._networks.accuracy import f_score
from laplearn._stats.pairs import correlations, pair_forms, standardised
