"""Estimation and simulation methods, as plain functions on arrays."""
