"""Turns solutions, the sky's state and the daemon's own troubles into alerts that are raised and cleared."""
