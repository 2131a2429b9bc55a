"""The statistical model: its parameters, its likelihood, and the fit on fixed edges."""
