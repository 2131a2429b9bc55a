"""The analyses for Python users, in scikit-learn's manner."""
