"""What counts as firm. It stands apart from the warnings, so that rewording one refits nothing."""

FIRM = 0.9
"""The support or confidence from which a line, or a meter's group, can be relied on."""
