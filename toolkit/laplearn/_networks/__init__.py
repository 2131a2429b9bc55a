"""Networks on record: MATPOWER cases, EPANET models, matrices and edge lists."""
