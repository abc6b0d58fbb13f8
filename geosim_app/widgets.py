"""Small building blocks. Whatever text they are given is shown as it is, never read as markup."""

import html
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QFileDialog,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMessageBox,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from geosim_app.preferences import Preferences
from geosim_app.theme import icon

STRETCH = None


def label(text: str = "", role: str = "", *, wrap: bool = True) -> QLabel:
    """`role` picks a look from the style sheet: title, heading, muted, error or warning."""
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setProperty("role", role)
    made.setWordWrap(wrap)
    if wrap:
        made.setMinimumWidth(1)  # a long file name must not widen the panel
    return made


def empty_state(text: str) -> QLabel:
    made = label(text, "muted")
    made.setAlignment(Qt.AlignmentFlag.AlignCenter)
    made.setMargin(24)
    return made


def tip(text: str) -> str:
    """Tooltip text that wraps."""
    return f"<qt>{html.escape(text).replace(chr(10), '<br>')}</qt>" if text else ""


def literal(text: str) -> str:
    """Text for a button or menu, where & would mark a shortcut."""
    return text.replace("&", "&&")


def button(text: str, action: Callable[[], object] | None = None, role: str = "", symbol: str = "") -> QPushButton:
    made = QPushButton(literal(text))
    made.setProperty("role", role)
    if symbol:
        made.setIcon(icon(symbol))
    if role == "link":
        made.setCursor(Qt.CursorShape.PointingHandCursor)
        made.setMinimumWidth(1)
    if action:
        made.clicked.connect(lambda: action())
    return made


def tool_button(symbol: str, hint: str, action: Callable[[], object] | None = None, text: str = "") -> QToolButton:
    made = QToolButton()
    made.setIcon(icon(symbol))
    made.setToolTip(tip(hint))
    made.setAccessibleName(hint)
    made.setAutoRaise(True)
    if text:
        made.setText(text)
        made.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    if action:
        made.clicked.connect(lambda: action())
    return made


def tick_box(text: str, ticked: bool = False, hint: str = "") -> QCheckBox:
    made = QCheckBox(literal(text))
    made.setChecked(ticked)
    made.setToolTip(tip(hint))
    return made


def _fill(layout: QBoxLayout, parts: tuple[QWidget | QLayout | None, ...], margin: int, spacing: int) -> None:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for part in parts:
        if part is STRETCH:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)


def row(*parts: QWidget | QLayout | None, margin: int = 0, spacing: int = 6) -> QHBoxLayout:
    _fill(layout := QHBoxLayout(), parts, margin, spacing)
    return layout


def column(*parts: QWidget | QLayout | None, margin: int = 0, spacing: int = 6) -> QVBoxLayout:
    _fill(layout := QVBoxLayout(), parts, margin, spacing)
    return layout


def holding(layout: QLayout) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def scrolling(content: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(content)
    return area


def discard(widget: QWidget | None) -> None:
    if widget is not None:
        widget.hide()
        widget.deleteLater()


def clear(layout: QLayout) -> None:
    while (item := layout.takeAt(0)) is not None:
        discard(item.widget())
        if (inner := item.layout()) is not None:
            clear(inner)


class _WheelNeedsFocus(QObject):
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QWheelEvent) and isinstance(watched, QWidget) and not watched.hasFocus():
            event.ignore()
            return True
        return False


def scroll_past(widget: QWidget) -> None:
    """Scrolling a panel must not change the values that pass under the pointer."""
    widget.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    widget.installEventFilter(_WheelNeedsFocus(widget))


def combo_box() -> QComboBox:
    """A drop-down list that long names do not widen."""
    box = QComboBox()
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(6)
    box.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    scroll_past(box)
    return box


class Folded(QWidget):
    """A heading that shows and hides its content."""

    def __init__(self, title: str, content: QWidget, *, opened: bool = False) -> None:
        super().__init__()
        self._content = content
        self.toggle = QToolButton()
        self.toggle.setText(literal(title))
        self.toggle.setCheckable(True)
        self.toggle.setProperty("role", "fold")
        self.toggle.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.setLayout(column(self.toggle, content, spacing=4))
        self.toggle.setChecked(opened)
        self.toggle.toggled.connect(self._show)
        self._show(opened)

    def _show(self, opened: bool) -> None:
        self.toggle.setIcon(icon("chevron-down" if opened else "chevron-right"))
        self._content.setVisible(opened)


def message_box(parent: QWidget | None, title: str, text: str) -> QMessageBox:
    box = QMessageBox(QMessageBox.Icon.Warning, title, "", QMessageBox.StandardButton.Ok, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    return box


def choose_path(parent: QWidget, title: str, filters: str = "", *, mode: str = "open", name: str = "") -> Path | None:
    """Ask for a file to `open`, a name to `save` under, or a `folder`, starting where the user last was."""
    preferences = Preferences()
    start = Path(preferences.text("folder", str(Path.home())))
    if mode == "folder":
        chosen = QFileDialog.getExistingDirectory(parent, title, str(start))
    elif mode == "save":
        safe = "".join("_" if character in '<>:"/\\|?*' or character < " " else character for character in name)
        chosen, kind = QFileDialog.getSaveFileName(parent, title, str(start / safe), filters)
        if chosen and not Path(chosen).suffix and "*." in kind:
            chosen += "." + kind.split("*.")[1].split()[0].rstrip(")")
            question = f"{Path(chosen).name} already exists. Replace it?"
            if Path(chosen).exists() and not confirm(parent, title, question, "Replace"):
                return None
    else:
        chosen = QFileDialog.getOpenFileName(parent, title, str(start), filters)[0]
    if not chosen:
        return None
    preferences.store("folder", str(Path(chosen).parent))
    return Path(chosen)


def confirm(parent: QWidget, title: str, text: str, verb: str) -> bool:
    box = message_box(parent, title, text)
    box.setStandardButtons(QMessageBox.StandardButton.Yes | QMessageBox.StandardButton.Cancel)
    box.button(QMessageBox.StandardButton.Yes).setText(verb)
    return box.exec() == QMessageBox.StandardButton.Yes
