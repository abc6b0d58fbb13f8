"""Importing, compositing, editing and flagging data, and defining grids."""
