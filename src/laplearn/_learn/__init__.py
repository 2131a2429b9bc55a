"""Learning a network with no tuning and no known truth (docs/method.md)."""
