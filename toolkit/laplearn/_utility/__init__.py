"""A whole utility: partition its readings once, and analyse batches of transformers."""
