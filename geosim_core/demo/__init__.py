"""The demo: an invented deposit, and a workflow that takes it through every method."""
