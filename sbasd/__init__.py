"""An SBAS integrity monitor."""

__version__ = "1.0.0"
