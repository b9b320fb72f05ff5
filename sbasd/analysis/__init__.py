"""Statistics, reports, explanations, maps and comparisons, all made from the engine's results."""
