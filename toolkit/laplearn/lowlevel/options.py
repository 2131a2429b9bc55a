"""The options of the analyses. This loads no NumPy."""

from laplearn._options import GROUPS, declared, lam_or_rule, names_of
