"""Low-voltage feeders as utilities meter them: networks, power flow, rivals and scores."""
