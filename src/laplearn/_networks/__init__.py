"""Known networks: generated, or read from a case, a model or a table."""
