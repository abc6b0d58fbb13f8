"""Reading wireframes and strings."""

from geosim_core.io.wireframes.reader import read_lines, read_surface

__all__ = ["read_lines", "read_surface"]
