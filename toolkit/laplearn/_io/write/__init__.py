"""Atomic writes, and escaping that keeps users' text as text."""
