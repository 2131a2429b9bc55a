"""Put each meter on its transformer and phase, from the readings and the record together."""
