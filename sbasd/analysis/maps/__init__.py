"""Service-area and ionosphere maps, from SBAS messages and ephemerides alone."""
