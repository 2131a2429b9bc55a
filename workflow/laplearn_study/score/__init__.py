"""Kept estimates against the true network. Nothing here can make a fit run again."""
