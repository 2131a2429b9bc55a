"""The frame around every job: its log, its worker process, and a researcher's own code."""
