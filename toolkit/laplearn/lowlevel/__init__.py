"""The lower level of the toolkit: all that the pipeline may build on, a module for each job.

It is not promised to users, and may change with any release.
"""
