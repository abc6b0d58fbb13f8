"""The GeoSim window."""
