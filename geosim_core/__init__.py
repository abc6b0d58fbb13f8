"""GeoSim's numerics and data. Needs no display."""

__version__ = "1.1.0"
