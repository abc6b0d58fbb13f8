"""Training images drawn from a few sizes: channels, lenses, veins and layers."""
