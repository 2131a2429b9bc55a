"""The `laplearn` command: its arguments, and what it prints."""
