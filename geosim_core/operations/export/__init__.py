"""Files for mine software, and reports."""
