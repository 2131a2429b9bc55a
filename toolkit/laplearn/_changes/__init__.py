"""What changed in a network, and when."""
