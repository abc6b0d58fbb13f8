"""Gaussian simulation with no variogram model."""
