"""Mining blocks, summaries by cell, and tonnes and metal above cut-offs."""
