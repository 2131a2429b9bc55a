"""From roles to one table a quantity, with a column a node and a row a moment."""
