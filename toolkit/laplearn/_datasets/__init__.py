"""Made-up networks and loads, for examples and studies."""
