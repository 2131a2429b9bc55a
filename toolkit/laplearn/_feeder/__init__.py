"""Phases, junctions and ohms of a low-voltage feeder, from its customers' meters."""
