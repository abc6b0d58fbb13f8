"""Hand-made previews and editors. Each `FormAssistant` subclass in this package is found by its operations."""
