"""The search over edges and components. Start at driver.py."""
