"""A set of fields, made from a parameter class."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QGridLayout, QLabel, QWidget

from geosim_app.forms import editors
from geosim_app.forms.class_variables import ClassVariables
from geosim_app.forms.editors import Editor, readable
from geosim_app.forms.places import LocationEditor, SketchEditor
from geosim_app.viewer.viewer import Viewer
from geosim_app.widgets import (
    STRETCH,
    Folded,
    button,
    column,
    discard,
    holding,
    label,
    row,
    tick_box,
    tip,
    tool_button,
)
from geosim_app.workspace import Workspace
from geosim_core.model.variable import likely_classes, likely_grade
from geosim_core.project.entry import Entry
from geosim_core.workflow.parameters import (
    FieldType,
    File,
    Input,
    Parameters,
    Picked,
    VariableOf,
    applies,
    presentation,
)

_LABEL_WIDTH = 112


def _default(field: FieldInfo) -> Any:
    return None if field.is_required() else to_jsonable_python(field.get_default(call_default_factory=True))


class GroupEditor(Editor):
    """Its value holds only what differs from the defaults."""

    wide = True

    def __init__(
        self,
        parameters: type[Parameters],
        workspace: Workspace,
        viewer: Viewer,
        outer: "GroupEditor | None" = None,
        switch: str | None = None,
    ) -> None:
        super().__init__()
        self._fields = parameters.model_fields
        self._workspace, self._viewer, self._outer = workspace, viewer, outer
        self.editors: dict[str, Editor] = {}
        self._titles: dict[str, QLabel] = {}
        self._errors: dict[str, QLabel] = {}
        self._offers: list[Callable[[], None]] = []
        self._untouched: dict[str, Any] = {}
        self._classes = ClassVariables(workspace, self, self.refresh)
        grids = {False: QGridLayout(), True: QGridLayout()}
        for grid in grids.values():
            grid.setContentsMargins(0, 0, 0, 0)
            grid.setVerticalSpacing(5)
            grid.setColumnStretch(1, 1)
        for name, field in self._fields.items():
            self._add_row(grids[presentation(field)["advanced"]], name, field)
        self._body = holding(body := column(grids[False]))
        self.advanced = Folded("Advanced", holding(grids[True]))
        body.addWidget(self.advanced)
        self.advanced.setVisible(grids[True].count() > 0)
        self.switch = tick_box(f"Set by hand (otherwise {switch})", switch is None)
        self.switch.setMinimumWidth(1)
        self.setLayout(column(self.switch, self._body))
        self.switch.setVisible(switch is not None)
        self._body.setVisible(switch is None)
        self.switch.toggled.connect(self._body.setVisible)
        self.switch.toggled.connect(self._announce)
        if outer is not None:
            self._body.setContentsMargins(8, 0, 0, 0)

    def value(self) -> dict[str, Any] | None:
        if not self.switch.isChecked():
            return None
        values = {}
        for name, field in self._fields.items():
            value = self.editors[name].value()
            if value is None and FieldType.of_field(field).element and _default(field):
                value = []
            is_default = value in (_default(field), self._untouched.get(name)) or (
                value in ({}, []) and not _default(field) and not field.is_required()
            )
            switched_on = value == {} and FieldType.of_field(field).optional
            if value is not None and (switched_on or not is_default) and applies(field, self.lookup):
                values[name] = value
        return values

    def set_value(self, value: Any) -> None:
        """Fields that `value` does not mention stay as they are."""
        if self.switch.isVisibleTo(self):
            self.switch.setChecked(value is not None)
        for name, field in self._fields.items():
            if name in (value or {}):
                self.refresh()
                self.editors[name].set_value(value[name])
                if presentation(field)["advanced"] and self._outer is None and value[name] != _default(field):
                    self.advanced.toggle.setChecked(True)
        self.refresh()

    def lookup(self, name: str) -> Any:
        """The value of a field here or in a group around this one."""
        if name in self.editors:
            value = self.editors[name].value()
            return _default(self._fields[name]) if value is None else value
        return self._outer.lookup(name) if self._outer else None

    def refresh(self) -> None:
        for offer in self._offers:
            offer()
        for name, editor in self.editors.items():
            editor.refresh()
            self._titles[name].setText(self._title(self._fields[name]))
            for widget in (editor, self._titles[name]):
                widget.setEnabled(applies(self._fields[name], self.lookup))

    def show_field(self, name: str, shown: bool) -> None:
        """For an assistant to hide a field that does not suit the chosen object."""
        for widget in (self.editors[name], self._titles[name]):
            widget.setVisible(shown)

    def show_error(self, name: str | None, message: str = "") -> QWidget | None:
        """Show one message beside its field and clear the others. Returns its label if the field is here."""
        name = name and name.partition(".")[0]
        for key, shown in self._errors.items():
            shown.setText(message)
            shown.setVisible(key == name)
        if name in self._fields and presentation(self._fields[name])["advanced"]:
            self.advanced.toggle.setChecked(True)
        return self._errors.get(name or "")

    def _title(self, field: FieldInfo) -> str:
        unit = presentation(field)["unit"]
        if unit == "length":
            stated = [entry.length_unit for entry in (*self._chosen(), *self._workspace.entries) if entry.length_unit]
            unit = self.lookup("length_unit") or next(iter(stated), "m")
        elif unit == "grade":
            units = next((entry.units for entry in self._chosen()), {})
            given = {"percent": "%", "other": ""}.get(self.lookup("grade_unit"), self.lookup("grade_unit"))
            unit = given or units.get(self.lookup("variable") or next(iter(units), ""), "")
        return f"{field.title} ({unit})" if unit else str(field.title)

    def _chosen(self) -> list[Entry]:
        """The objects named here, or in a group around this one."""
        names = [
            self.editors[name].value() for name in self.editors if FieldType.of_field(self._fields[name]).marker(Input)
        ]
        return [*filter(None, map(self._workspace.find, names)), *(self._outer._chosen() if self._outer else ())]

    def _add_row(self, grid: QGridLayout, name: str, field: FieldInfo) -> None:
        editor = self.editors[name] = self._editor(FieldType.of_field(field), field)
        if _default(field) is not None:
            editor.set_value(_default(field))
        if isinstance(editor, GroupEditor) and _default(field) is not None:
            self._untouched[name] = editor.value()
        editor.changed.connect(self._announce)
        title = self._titles[name] = label(self._title(field))
        title.setBuddy(editor)
        editor.setProperty("help", f"{field.title}: {field.description}")
        editor.setAccessibleName(str(field.title))
        for widget in (title, editor):
            widget.setToolTip(tip(str(field.description)))
        line = grid.rowCount()
        if isinstance(editor, editors.TickEditor):
            title.mousePressEvent = lambda event: editor.box.toggle()  # type: ignore[method-assign]
            grid.addLayout(ticked := row(editor, title, spacing=2), line, 0, 1, 2)
            ticked.setStretch(1, 1)
        elif editor.wide:
            grid.addWidget(title, line, 0, 1, 2)
            grid.addWidget(editor, line + 1, 0, 1, 2)
        else:
            title.setFixedWidth(_LABEL_WIDTH)
            grid.addWidget(title, line, 0, Qt.AlignmentFlag.AlignVCenter)
            grid.addWidget(editor, line, 1)
        error = self._errors[name] = label(role="error")
        grid.addWidget(error, grid.rowCount(), 0, 1, 2)
        error.hide()

    def _editor(self, kind: FieldType, field: FieldInfo) -> Editor:
        look, element, origin = presentation(field), kind.element, get_origin(kind.base)
        blank = look["blank"] if kind.optional else None
        listed = element or kind
        if listed.marker(Input) or listed.marker(VariableOf) or get_origin(listed.base) is Literal:
            return self._chooser(listed, blank, several=element is not None)
        if element is not None:
            if element.marker(Picked) or (element.element and element.element.marker(Picked)):
                return SketchEditor(self._viewer, several=element.element is not None)
            if element.base in (int, float):
                return editors.NumberListEditor(element.base, blank or "")
            return ListEditor(lambda: self._editor(element, field))
        if kind.is_group:
            return GroupEditor(kind.base, self._workspace, self._viewer, self, blank)
        if kind.marker(Picked):
            return LocationEditor(str(field.title), self._viewer, blank or "")
        if origin is tuple:
            return editors.TupleEditor(
                [FieldType.of(part).base for part in get_args(kind.base)], look["parts"], blank or ""
            )
        if origin is dict:
            return editors.MappingEditor()
        if kind.base is bool:
            return editors.ChoiceEditor({True: "Yes", False: "No"}, blank) if kind.optional else editors.TickEditor()
        if kind.base is Path:
            return editors.FileEditor(kind.marker(File) or File(), str(field.title))
        if kind.base in (int, float, str):
            return editors.LineEditor(kind.base, blank or editors.format_number(_default(field)))
        raise TypeError(f"no editor for {field.title}, of type {kind.base}")

    def _chooser(self, kind: FieldType, blank: str | None, several: bool) -> Editor:
        keeps = kind.marker(Input) is not None
        editor = editors.ChecklistEditor({}, keeps) if several else editors.ChoiceEditor({}, blank, keeps)
        nothing = label("None to choose from yet.", "muted") if several else None
        if nothing is not None and (layout := editor.layout()) is not None:
            layout.addWidget(nothing)

        def offer() -> None:
            if wanted := kind.marker(Input):
                entries = [entry for entry in self._workspace.entries if wanted.accepts(entry.kind)]
                if several:  # a list is of results, which an empty grid is not
                    entries = [entry for entry in entries if entry.kind != "grid" or entry.variables]
                editor.offer({entry.name: entry.name for entry in entries}, entries[-1].name if entries else None)
                if isinstance(editor, editors.ChoiceEditor):
                    editor.box.setPlaceholderText("choose one" if entries else "none in the project yet")
            elif wanted := kind.marker(VariableOf):
                source = self._workspace.find(self.lookup(wanted.source))
                variables = source.variables if source else {}
                names = [name for name, classes in variables.items() if not (classes and wanted.holds == "grades")]
                likely = likely_grade(variables)
                if source and wanted.holds == "classes":
                    names = self._classes.of(source)
                    likely = likely_classes({name: variables[name] for name in names})
                    if isinstance(editor, editors.ChoiceEditor):
                        editor.box.setPlaceholderText("choose one" if names else "it has no classes or codes")
                editor.offer({name: name for name in names}, likely)
            else:
                editor.offer({choice: readable(choice) for choice in get_args(kind.base)})
            if nothing is not None and isinstance(editor, editors.ChecklistEditor):
                nothing.setVisible(not editor.boxes)

        offer()
        self._offers.append(offer)
        return editor


class ListEditor(Editor):
    """Any number of one kind of editor."""

    wide = True

    def __init__(self, make: Callable[[], Editor]) -> None:
        super().__init__()
        self._make = make
        self._choices: Sequence[str] | None = None
        self.items: list[Editor] = []
        self._column = column(spacing=4)
        self.add_button = button("Add", self.add, "link", "plus")
        self.setLayout(column(self._column, row(self.add_button, STRETCH), spacing=0))
        self.add_button.setMinimumWidth(64)
        self.setFocusProxy(self.add_button)

    def value(self) -> list[Any] | None:
        return [value for item in self.items if (value := item.value()) is not None] or None

    def set_value(self, value: Any) -> None:
        value = value or []
        while len(self.items) > len(value):
            self._remove(self.items[-1])
        for position, each in enumerate(value):
            (self.items[position] if position < len(self.items) else self.add()).set_value(each)

    def refresh(self) -> None:
        for item in self.items:
            item.refresh()

    def set_choices(self, choices: Sequence[str]) -> None:
        self._choices = choices
        for item in self.items:
            item.set_choices(choices)

    def add(self) -> Editor:
        item, frame = self._make(), QFrame()
        boxed = isinstance(item, GroupEditor)
        frame.setProperty("role", "box" if boxed else "")
        frame.setLayout(layout := row(item, margin=3 * boxed, spacing=0))
        layout.addWidget(tool_button("close", "Remove", lambda: self._remove(item)), 0, Qt.AlignmentFlag.AlignTop)
        if self._choices is not None:
            item.set_choices(self._choices)
        item.changed.connect(self._announce)
        self.items.append(item)
        self._column.addWidget(frame)
        self._announce()
        return item

    def _remove(self, item: Editor) -> None:
        self.items.remove(item)
        discard(item.parentWidget())
        self._announce()
