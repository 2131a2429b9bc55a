"""Statistics of pairs of nodes."""

from laplearn._diagnostics import FIRM
from laplearn._stats.pairs import correlations, pair_forms, standardised
