"""Operations, their registry, the workflow file and the command line."""
