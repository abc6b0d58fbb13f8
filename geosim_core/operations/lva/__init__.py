"""Locally varying anisotropy: fields, paths through them, and models along them."""
