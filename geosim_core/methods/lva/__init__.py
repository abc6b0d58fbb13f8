"""Locally varying anisotropy."""
