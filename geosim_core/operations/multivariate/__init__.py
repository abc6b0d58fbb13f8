"""Simulating several grades together."""
