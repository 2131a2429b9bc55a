"""From cells to roles: where the data are, and what each column is for."""
