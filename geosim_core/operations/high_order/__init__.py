"""High-order simulation of grades, its training images and cumulants."""
