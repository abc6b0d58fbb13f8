"""What the methods share: search, solver, visiting path and ensemble driver."""
