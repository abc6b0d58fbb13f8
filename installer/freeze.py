"""Builds dist/GeoSim with PyInstaller, for the system it runs on. Start it through `installer/build`."""

import os
import shutil
import sys
from pathlib import Path

import PyInstaller.__main__
from PySide6.QtGui import QGuiApplication, QIcon

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
WORK = ROOT / "build"
APPLICATION = ROOT / "dist" / "GeoSim"


def main() -> None:
    WORK.mkdir(exist_ok=True)
    drawing = ROOT / "resources" / "icon.svg"
    _ = QGuiApplication(["freeze", "-platform", "offscreen"])
    QIcon(str(drawing)).pixmap(512, 512).save(str(WORK / "icon.png"))  # PyInstaller converts it for each system
    os.chdir(ROOT)
    PyInstaller.__main__.run([str(HERE / "geosim.spec"), "--noconfirm", "--log-level=WARN", f"--workpath={WORK}"])
    shutil.copy(ROOT / "LICENSE", APPLICATION)
    if sys.platform == "linux":
        shutil.copy(drawing, APPLICATION / "geosim.svg")
        shutil.copy(HERE / "add-to-desktop", APPLICATION)
    print(f"Built {APPLICATION}")


if __name__ == "__main__":
    main()
