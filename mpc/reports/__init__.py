"""The report of a run, and its forms as text, JSON and HTML."""
