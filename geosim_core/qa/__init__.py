"""Checks and scores."""
