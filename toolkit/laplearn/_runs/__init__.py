"""Each analysis from files to files, as the command and the pipeline's jobs run it."""
