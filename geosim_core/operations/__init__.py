"""Everything a user can run, one folder a subject. A module lists its own in `OPERATIONS`; the registry finds them."""
