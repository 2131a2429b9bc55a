"""The search that works from samples, and holds no (p, p) array (docs/method.md)."""
