"""The same measurements solved with other corrections than those of SBAS. None of these has a protection level."""
