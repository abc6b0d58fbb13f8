"""The kinds of object a project can hold."""

from typing import Any, ClassVar

import pandas as pd

KINDS: dict[str, type["Item"]] = {}


class Item:
    """Base of what an operation makes. Subclasses are dataclasses.

    The `kind` and the field names are written into projects: a field added later needs a default.
    """

    kind: ClassVar[str]
    kind_label: ClassVar[str]

    def __init_subclass__(cls, kind: str, label: str, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.kind, cls.kind_label = kind, label
        KINDS[kind] = cls

    def describe(self) -> str:
        """One line for the project tree, such as "2,376 samples"."""
        return self.kind_label

    def variable_kinds(self) -> dict[str, bool]:
        """The variables a form can offer, each with whether it holds classes."""
        return {}

    def unit_of(self, name: str) -> str:
        """The unit of one of those variables, or nothing."""
        return ""

    def tables(self) -> dict[str, pd.DataFrame]:
        """Its own contents, where they make sense as tables."""
        return {}
