"""One variable has one scale across everything on show."""

from typing import Any

from PySide6.QtCore import QObject, Signal

from geosim_core.reporting.legend import Scale


class Colouring(QObject):
    """`chosen` holds what the user set for each scale's name; anything else follows the first suggestion on show."""

    changed = Signal()
    edited = Signal()

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.chosen: dict[str, dict[str, Any]] = {}
        self._suggested: dict[object, list[Scale]] = {}

    def suggest(self, owner: object, scales: list[Scale]) -> None:
        if self._suggested.get(owner, []) != scales:
            self._suggested[owner] = scales
            if not scales:
                del self._suggested[owner]
            self.changed.emit()

    def choose(self, name: str, **settings: Any) -> None:
        """A setting of None goes back to the suggestion."""
        merged = self.chosen.get(name, {}) | settings
        self.chosen[name] = {key: value for key, value in merged.items() if value is not None}
        self.changed.emit()
        self.edited.emit()

    def resolve(self, scale: Scale) -> Scale:
        alike = [each for scales in self._suggested.values() for each in scales if each.is_like(scale)]
        chosen = self.chosen.get(scale.name, {})
        if scale.classes is None:
            return next(iter(alike), scale).chosen(chosen)
        shared = {name: colour for each in alike[::-1] for name, colour in each.key()}
        return scale.chosen({"class_colours": shared | chosen.get("class_colours", {})})
