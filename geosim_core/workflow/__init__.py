"""The machinery that runs operations: parameters, registry, steps, the runner, workflow files, the command line."""
