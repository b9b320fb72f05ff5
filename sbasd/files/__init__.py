"""Recordings on disk: unpacking them, merging them in order of time, replaying them, and writing CSV."""
