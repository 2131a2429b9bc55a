"""A result's files: its tables, summary.json, and report.html, one offline page to explore."""
