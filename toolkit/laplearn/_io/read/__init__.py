"""The one reader, in three stages: bytes to `cells`, cells to `roles`, and roles to `tables`.

Records, edge lists, matrices and injections are read on top of these.
"""
