"""What is reported of a feeder: its tables, suspects, warnings, summary and model."""
