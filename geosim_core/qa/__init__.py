"""Checks, summaries and reports."""
