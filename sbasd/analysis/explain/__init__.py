"""Why one epoch had a large error, a high protection level or no solution."""
