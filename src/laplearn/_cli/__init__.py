"""The `laplearn` command, and the same work as a job of the pipeline."""
