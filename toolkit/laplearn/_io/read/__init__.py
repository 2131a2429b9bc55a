"""Readers for tables, matrices and edge lists as people have them."""
