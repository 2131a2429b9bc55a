"""Learn a network whose every node is measured, with no tuning (docs/method.md)."""
