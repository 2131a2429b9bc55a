"""The optimisation problem and its solvers. Matrices in, matrices out."""
