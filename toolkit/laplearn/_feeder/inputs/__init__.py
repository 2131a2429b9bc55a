"""The voltages, the power and the wiring, made ready once for the later stages."""
