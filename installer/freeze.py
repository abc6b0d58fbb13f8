"""Builds dist/GeoSim with PyInstaller, for this system, and tries it. Start it through `installer/build`."""

import os
import shutil
import sys
from pathlib import Path

import PyInstaller.__main__
from PySide6.QtGui import QGuiApplication, QIcon
from slimming import slim
from smoke_test import smoke_test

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
        slim(APPLICATION / "_internal")
    smoke_test(APPLICATION / "geosim", WORK / "smoke-test")
    size = sum(path.lstat().st_size for path in APPLICATION.rglob("*") if not path.is_dir())
    print(f"Built and tried {APPLICATION}: {size / 1e6:.0f} MB.")


if __name__ == "__main__":
    main()
