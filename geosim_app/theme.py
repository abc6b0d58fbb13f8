"""Light and dark colours, and icons."""

import functools
from pathlib import Path
from string import Template

import qtawesome
from noto_cjk_sans_otc import FONT_PATH
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QFontDatabase, QIcon, QPalette
from PySide6.QtWidgets import QApplication

_PACKAGE = Path(__file__).parent
# Inside an installed package, or beside the packages in a checkout.
RESOURCES = _PACKAGE / "resources" if (_PACKAGE / "resources").is_dir() else _PACKAGE.parent / "resources"

# name: (light, dark)
_COLOURS = {
    "window": ("#f3f4f6", "#25282d"),
    "base": ("#ffffff", "#1b1d21"),
    "stripe": ("#f7f8fa", "#22252a"),
    "button": ("#fbfbfc", "#363a41"),
    "text": ("#1d2329", "#e4e6ea"),
    "muted": ("#5f6974", "#9ba3ad"),
    "line": ("#d0d5db", "#444a53"),
    "tick_box": ("#a9b0b8", "#7d858f"),
    "hover": ("#e2e9f0", "#333b46"),
    "accent": ("#0b6aa5", "#1f78b4"),
    "accent_hover": ("#095687", "#2f8ccb"),
    "link": ("#0b6aa5", "#6db9ee"),
    "error": ("#b3261e", "#ff8f87"),
    "warning": ("#9a5b00", "#f0b85a"),
    "warning_fill": ("#fdf0d2", "#4a3c1c"),
    "good": ("#007a58", "#4cc9a0"),
    "canvas": ("#ffffff", "#16181c"),
    "grid": ("#e3e3e3", "#33373e"),
    # Icons are made once, so theirs must read on both backgrounds.
    "icon": ("#5c7f9b", "#5c7f9b"),
}
_Role = QPalette.ColorRole
_ROLES = {
    "window": [_Role.Window],
    "base": [_Role.Base, _Role.ToolTipBase],
    "stripe": [_Role.AlternateBase],
    "button": [_Role.Button],
    "text": [_Role.Text, _Role.WindowText, _Role.ButtonText, _Role.ToolTipText],
    "muted": [_Role.PlaceholderText],
    "accent": [_Role.Highlight, _Role.Accent],
    "link": [_Role.Link],
}


def is_dark() -> bool:
    return QApplication.palette().color(_Role.Window).lightness() < 128


def colour(name: str) -> str:
    return _COLOURS[name][is_dark()]


def icon(name: str, shade: str = "icon") -> QIcon:
    """A Material Design icon, by its name there."""
    return qtawesome.icon(f"mdi6.{name}", color=colour(shade), color_selected="white")


@functools.cache
def _add_east_asian_font() -> None:
    """For a system that has none."""
    if not QFontDatabase.families(QFontDatabase.WritingSystem.SimplifiedChinese):
        QFontDatabase.addApplicationFont(str(FONT_PATH))


def apply_theme(choice: str) -> None:
    """`choice` is light, dark or system."""
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    follows_dark = application.styleHints().colorScheme() == Qt.ColorScheme.Dark
    dark = choice == "dark" or (choice != "light" and follows_dark)
    shades = {name: pair[dark] for name, pair in _COLOURS.items()}
    palette = QPalette(QColor(shades["button"]), QColor(shades["window"]))
    for name, roles in _ROLES.items():
        for role in roles:
            palette.setColor(role, QColor(shades[name]))
    palette.setColor(_Role.HighlightedText, QColor("white"))
    for role in (*_ROLES["text"], _Role.PlaceholderText):
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor("#6c737c" if dark else "#a0a7b0"))
    palette.setColor(QPalette.ColorGroup.Disabled, _Role.Base, QColor(shades["window"]))
    _add_east_asian_font()
    application.setStyle("Fusion")
    application.setPalette(palette)
    application.setStyleSheet(Template((RESOURCES / "style.qss").read_text(encoding="utf-8")).substitute(shades))
    application.setWindowIcon(QIcon(str(RESOURCES / "icon.svg")))
