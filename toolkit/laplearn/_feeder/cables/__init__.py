"""Find each transformer's tree of cables, and what each phase sees of it.

To read it, follow `sites.py`, `site_trees.py`, `by_feeder.py`, `search.py` and `junctions.py`.
Those know the two fitters, `from_voltages.py` and `from_currents.py`, only as a `TreeFitter`.
Here `meters` counts those of one transformer or feeder, and `rows` counts changes.
"""
