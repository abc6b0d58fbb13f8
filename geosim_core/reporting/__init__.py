"""The chart renderer, and reports as HTML or PDF."""
