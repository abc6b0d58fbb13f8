"""High-order simulation of rock types, and their patterns."""
