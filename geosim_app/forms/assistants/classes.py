"""A row for each class, in which to type its new name and pick its colour."""

from functools import partial

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QIcon, QPixmap, QRegularExpressionValidator
from PySide6.QtWidgets import QColorDialog, QGridLayout, QLineEdit, QPushButton

from geosim_app.forms.assistant import FormAssistant
from geosim_app.forms.operation_form import OperationForm
from geosim_app.jobs.tasks import Latest
from geosim_app.widgets import STRETCH, button, clear, column, holding, label, row, scrolling
from geosim_core.model.errors import InputError
from geosim_core.model.variable import Classes
from geosim_core.operations.data.classes import renamed_classes
from geosim_core.operations.data.variables import load_holder
from geosim_core.project.project import Project
from geosim_core.workflow.operation import Context

_MOST_ROWS = 300
_HINT = "Type a new name to rename a class. Give two classes the same name to merge them, or clear it to remove one."


def _count_classes(project: Project, source: str, name: str) -> tuple[Classes, np.ndarray]:
    variable = load_holder(Context(project), source).variable(name).as_classes(name)
    assert variable.classes is not None
    if len(variable.classes) > _MOST_ROWS:
        raise InputError(f"'{name}' has {len(variable.classes):,} classes, too many to list. Type changes in the form.")
    return variable.classes, np.bincount(variable.values[variable.known], minlength=len(variable.classes))


class ClassTable(FormAssistant):
    operations = ("edit_classes",)

    def __init__(self, form: OperationForm) -> None:
        super().__init__(form)
        self.hint = label(_HINT, "muted")
        self.names: dict[str, QLineEdit] = {}
        self.swatches: dict[str, QPushButton] = {}
        self._classes = Classes((), ())
        self._listed: tuple[str, str] | None = None
        self._latest = Latest(form.workspace.tasks, self)
        self._rows = QGridLayout()
        self._rows.setHorizontalSpacing(18)
        self._rows.setColumnMinimumWidth(2, 240)
        self.setLayout(column(self.hint, scrolling(holding(column(row(self._rows, STRETCH), STRETCH))), margin=14))

    def refresh(self) -> None:
        source, name = (self.form.editors[key].value() for key in ("source", "variable"))
        if not (source and name) or (source, name) == self._listed:
            self._show_choices()
            return
        self._listed = source, name
        counting = partial(_count_classes, self.form.workspace.project, source, name)
        self._latest.request(counting, lambda found: self._list(*found), self._refuse)

    def _choices(self, key: str) -> dict[str, str]:
        return self.form.editors[key].value() or {}

    def _refuse(self, message: str) -> None:
        self._list(Classes((), ()), np.empty(0))
        self.hint.setText(message)

    def _list(self, classes: Classes, counts: np.ndarray) -> None:
        clear(self._rows)
        self._classes, self.names, self.swatches = classes, {}, {}
        self.hint.setText(_HINT)
        for position, title in enumerate(("Class", "Count", "New name", "Colour") if len(classes) else ()):
            self._rows.addWidget(label(title, "muted", wrap=False), 0, position)
        for line, (name, count) in enumerate(zip(classes.names, counts, strict=True), 1):
            box = self.names[name] = QLineEdit(name, placeholderText="removed")
            box.setAccessibleName(f"New name of {name}")
            # The form writes each change as "old = new".
            box.setValidator(QRegularExpressionValidator("[^=]*", box))
            box.textEdited.connect(self._rename)
            self.swatches[name] = button("Change…", partial(self._recolour, name))
            self._rows.addWidget(label(name, wrap=False), line, 0)
            self._rows.addWidget(label(f"{count:,}", wrap=False), line, 1, Qt.AlignmentFlag.AlignRight)
            self._rows.addWidget(box, line, 2)
            self._rows.addWidget(self.swatches[name], line, 3)
        self._show_choices()

    def _colours(self) -> dict[str, str]:
        """By new name."""
        _, classes = renamed_classes(self._classes, self._choices("rename"))
        return dict(zip(classes.names, classes.colours, strict=True)) | self._choices("colours")

    def _show_choices(self) -> None:
        renames, colours = self._choices("rename"), self._colours()
        for name, box in self.names.items():
            new = renames.get(name, name).strip()
            if box.text().strip() != new:
                box.setText(new)
            patch = QPixmap(16, 16)
            patch.fill(QColor(colours.get(new, "transparent")))
            self.swatches[name].setIcon(QIcon(patch))
            self.swatches[name].setEnabled(bool(new))

    def _rename(self) -> None:
        new = {name: box.text().strip() for name, box in self.names.items()}
        before, chosen = self._choices("rename"), self._choices("colours")
        # A colour that was picked follows its class to the new name.
        colours = {new[name]: chosen[old] for name in new if (old := before.get(name, name)) in chosen and new[name]}
        self.form.set_values({"rename": {name: new[name] for name in new if new[name] != name}, "colours": colours})

    def _recolour(self, name: str) -> None:
        new = self.names[name].text().strip()
        colour = QColorDialog.getColor(QColor(self._colours().get(new, "white")), self, f"Colour of {new}")
        if colour.isValid():
            self.form.set_values({"colours": self._choices("colours") | {new: colour.name()}})
