"""`ConvergenceWarning`, on its own because scikit-learn takes half a second to import."""

from importlib import import_module
from typing import Any

# Where scikit-learn is installed, a filter on its warning of this name catches ours too.
try:
    _Base: Any = import_module("sklearn.exceptions").ConvergenceWarning
except ImportError:
    _Base = UserWarning


class ConvergenceWarning(_Base):
    """A solver stopped before it met its tolerance."""
