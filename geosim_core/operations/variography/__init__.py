"""Variograms and their models, for the user and for the methods that need one."""
