"""A hand-made preview or editor that accompanies a generated form."""

import functools
import importlib
import pkgutil
from typing import ClassVar

from PySide6.QtWidgets import QWidget

from geosim_app.forms.operation_form import OperationForm

_ASSISTANTS: dict[str, type["FormAssistant"]] = {}


class FormAssistant(QWidget):
    """Subclass it with the keys of its `operations`. It lives as long as the form, which stays the source of truth.

    It appears in the `centre` of the window in place of the tabs, `beside` or `below` the 3D view, or `under` the
    form's fields.
    """

    operations: ClassVar[tuple[str, ...]] = ()
    placement: ClassVar[str] = "centre"

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _ASSISTANTS.update(dict.fromkeys(cls.operations, cls))

    def __init__(self, form: OperationForm) -> None:
        super().__init__()
        self.form = form

    def refresh(self) -> None:
        """Called once at the start, and shortly after any field changes. Do slow work through `Latest`."""


@functools.cache
def assistant_types() -> dict[str, type[FormAssistant]]:
    package = importlib.import_module("geosim_app.forms.assistants")
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
    return _ASSISTANTS


def assist(form: OperationForm) -> FormAssistant | None:
    """Give the form its operation's assistant, if there is one."""
    if (kind := assistant_types().get(form.operation.key)) is None:
        return None
    assistant = kind(form)
    form.settled.connect(assistant.refresh)
    form.adopt(assistant, under_fields=assistant.placement == "under")
    return assistant
