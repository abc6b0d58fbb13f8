"""Kriging, SGS and SIS."""
