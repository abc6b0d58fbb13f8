"""Checking a simulation, and comparing methods."""
