"""A GPS receiver and an SBAS in software, with faults to order."""
