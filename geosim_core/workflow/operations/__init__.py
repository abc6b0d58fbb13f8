"""Each module here lists its operations in `OPERATIONS`; the registry finds them."""
