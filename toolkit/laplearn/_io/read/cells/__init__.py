"""From bytes to cells: archives, encodings and formats, and what a single cell holds."""
