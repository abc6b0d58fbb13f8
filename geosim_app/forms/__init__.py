"""Forms, generated from the operations' parameter classes."""
