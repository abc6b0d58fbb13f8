"""The two ways a job ends early without being a bug."""


class InputError(ValueError):
    """Something the user can put right. The message says what is wrong and what to do.

    `field` names the parameter at fault, so that a form can show the message beside it.
    """

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class Cancelled(Exception):
    """Raised from a progress report once the user has asked to stop."""
