"""From realizations to summaries, mining blocks, tonnes and metal."""
