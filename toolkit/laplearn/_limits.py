"""The refusal of a table that is too wide."""

from lapcore.errors import InputError


def too_many_nodes(nodes: int, most: int) -> InputError:
    """Return the error for a table with more than ``most`` nodes."""
    return InputError(f"{nodes} nodes are more than the limit of {most}; is the table transposed?")
