"""What is remembered between sessions for this user, whatever the project."""

import os
from pathlib import Path

from platformdirs import user_config_path, user_data_path, user_log_path
from PySide6.QtCore import QByteArray, QSettings

from geosim_core.model.monitor import default_workers

_MOST_RECENT = 8


def _home(usual: Path) -> Path:
    """GEOSIM_HOME puts settings, the log and the demo in one folder, for portable installations."""
    return Path(os.environ.get("GEOSIM_HOME") or usual)


def log_file() -> Path:
    return _home(user_log_path("GeoSim", False)) / "geosim.log"


def demo_folder() -> Path:
    return _home(user_data_path("GeoSim", False)) / "Demo"


class Preferences:
    def __init__(self) -> None:
        path = _home(user_config_path("GeoSim", False)) / "geosim.ini"
        self._stored = QSettings(str(path), QSettings.Format.IniFormat)

    def text(self, key: str, default: str = "") -> str:
        return str(self._stored.value(key, default))

    def layout(self, key: str) -> QByteArray:
        value = self._stored.value(key)
        return value if isinstance(value, QByteArray) else QByteArray()

    def store(self, key: str, value: str | int | QByteArray) -> None:
        self._stored.setValue(key, value)
        self._stored.sync()

    @property
    def workers(self) -> int:
        stored = self.text("workers")
        return max(int(stored), 1) if stored.isdecimal() else default_workers()

    @property
    def scheduler(self) -> str | None:
        return self.text("scheduler").strip() or None

    @property
    def recent(self) -> list[Path]:
        return [Path(line) for line in self.text("recent").splitlines()]

    def add_recent(self, folder: Path) -> None:
        folders = [folder, *(other for other in self.recent if other != folder)]
        self.store("recent", "\n".join(map(str, folders[:_MOST_RECENT])))
