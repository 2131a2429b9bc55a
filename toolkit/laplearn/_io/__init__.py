"""From people's files and frames to a tidy table, and from results to files."""
