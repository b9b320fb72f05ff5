"""The figures by which a service is judged, gathered block by block in memory that does not grow."""
