"""`ConvergenceWarning`, on its own because scikit-learn takes half a second to import."""

# Where scikit-learn is installed, a filter on its warning of this name catches ours too.
try:
    from sklearn.exceptions import ConvergenceWarning as _Base
except ImportError:
    _Base = UserWarning


class ConvergenceWarning(_Base):
    """A solver stopped before it met its tolerance."""
