"""Which of an object's numeric variables could be class codes. Only its values tell, so a worker reads them."""

from collections.abc import Callable, Mapping

from PySide6.QtCore import QObject

from geosim_app.workspace import Workspace
from geosim_core.model.variable import HasVariables, Variable
from geosim_core.project.entry import Entry
from geosim_core.reporting.legend import can_be_classes


class ClassVariables(QObject):
    def __init__(self, workspace: Workspace, parent: QObject, learnt: Callable[[], object]) -> None:
        super().__init__(parent)
        self._workspace, self._learnt = workspace, learnt
        self._grades: dict[str, set[str]] = {}

    def of(self, entry: Entry) -> list[str]:
        """All its variables until they have been read, and then `learnt` is called."""

        def read() -> set[str]:
            item = self._workspace.project.load(entry)
            held: Mapping[str, Variable] = item.variables if isinstance(item, HasVariables) else {}
            return {
                name for name in entry.variables if not (can_be_classes(held[name]) if held else entry.variables[name])
            }

        def done(grades: set[str]) -> None:
            self._grades[entry.id] = grades
            self._learnt()

        if entry.id not in self._grades:
            self._grades[entry.id] = set()
            self._workspace.tasks.run(self, read, done, lambda _: None)  # the run itself reports a damaged object
        return [name for name in entry.variables if name not in self._grades[entry.id]]
