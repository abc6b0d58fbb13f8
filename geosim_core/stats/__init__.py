"""Statistics of samples and grids."""
