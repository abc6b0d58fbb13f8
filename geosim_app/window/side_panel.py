"""The right of the window: a form or an object's panel, with the inspector over it while that is open."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QSizePolicy, QStackedWidget, QWidget

from geosim_app.widgets import button, clear, column, holding, row, tip, tool_button
from geosim_app.window.inspector import Inspector
from geosim_core.project.entry import Entry
from geosim_core.workflow.operation import Operation

_MOST_DRAFTS = 3


@dataclass(frozen=True)
class Draft:
    """A form that was changed, and then left without being run or closed."""

    operation: Operation
    values: dict[str, Any]
    name: str
    editing: Entry | None


class SidePanel(QWidget):
    draft_wanted = Signal(object)

    def __init__(self, inspector: Inspector) -> None:
        super().__init__()
        self._inspector, self._drafts = inspector, dict[str, Draft]()
        self._links, self._content, self._pages = column(spacing=0), column(), QStackedWidget()
        self._pages.addWidget(holding(self._content))
        self._pages.addWidget(inspector)
        inspector.opened.connect(partial(self._pages.setCurrentIndex, 1))
        inspector.closed.connect(partial(self._pages.setCurrentIndex, 0))
        self.setLayout(column(self._links, self._pages, spacing=0))
        # Its width is the user's choice, whatever it holds.
        self.setMinimumWidth(300)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def put_up(self, widget: QWidget) -> None:
        clear(self._content)
        self._content.addWidget(widget)
        self._inspector.dismiss()

    def keep(self, draft: Draft) -> None:
        """Offer a way back to it."""
        self._drafts.pop(draft.operation.key, None)
        self._drafts = dict([*self._drafts.items(), (draft.operation.key, draft)][-_MOST_DRAFTS:])
        self._list()

    def _drop(self, key: str, reopen: bool) -> None:
        draft = self._drafts.pop(key)
        self._list()
        if reopen:
            self.draft_wanted.emit(draft)

    def _list(self) -> None:
        clear(self._links)
        for key, draft in self._drafts.items():
            link = button(f"Back to {draft.operation.title}", partial(self._drop, key, True), "link", "arrow-left")
            link.setToolTip(tip("Your changes to this form are kept. It has not been run."))
            line = row(link, tool_button("close", "Forget those changes", partial(self._drop, key, False)), spacing=0)
            line.setStretch(0, 1)
            self._links.addLayout(line)
