"""The best point of a grid, by a solver or by ranking and selection."""
