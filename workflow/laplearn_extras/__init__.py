"""The parts of the workflow beside the paper's study. Each is included only if a config asks."""
