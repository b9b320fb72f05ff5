"""The performance report: its figures gathered from a replay, and set as JSON, HTML and PDF."""
