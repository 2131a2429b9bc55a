"""What the pipeline's jobs compute. `config`, `plan` and their imports need no NumPy."""
