"""Phases, junctions and ohms of a low-voltage feeder, from its customers' meters.

The readings go one way through four stages, each of which takes the result of the one before:
`inputs`, `placing`, `cables` and `findings`. `_analyses/feeder.py` calls them in turn.
"""
