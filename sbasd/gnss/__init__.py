"""GPS time, frames, orbits, atmosphere, smoothing and least squares. Knows nothing of SBAS."""
