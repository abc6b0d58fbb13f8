"""The Linux libraries that Qt and VTK need but do not bring."""

import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path

# library: the Debian package that has it
_LIBRARIES = {
    "libGL.so.1": "libgl1",
    "libEGL.so.1": "libegl1",
    "libX11-xcb.so.1": "libx11-xcb1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-glx.so.0": "libxcb-glx0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-sync.so.1": "libxcb-sync1",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def missing_packages(virtual_screen: bool) -> list[str]:
    """Debian's names for what is missing. A `virtual_screen` also needs Xvfb and software OpenGL."""
    if sys.platform != "linux":
        return []
    missing = [package for library, package in _LIBRARIES.items() if not _loads(library)]
    if "libgl1" in missing or (virtual_screen and not _loads("libGLX_mesa.so.0")):
        missing += ["libglx-mesa0", "libgl1-mesa-dri"]
    if "libfontconfig1" in missing or not any(Path("/usr/share/fonts").glob("*")):
        missing.append("fonts-dejavu-core")
    if virtual_screen and not shutil.which("Xvfb"):
        missing.append("xvfb")
    return missing


def install_debian_packages(packages: list[str]) -> None:
    """Install them if that needs no password. Otherwise exit, giving the command."""
    names = " ".join(packages)
    if not shutil.which("apt-get"):
        sys.exit(f"GeoSim needs system libraries that are missing. Install your system's equivalents of: {names}")
    prefix = [] if os.geteuid() == 0 else ["sudo", "--non-interactive"]
    allowed = not prefix or (shutil.which("sudo") and not subprocess.call([*prefix, "true"], stderr=subprocess.DEVNULL))
    if allowed:
        print(f"Installing system packages: {names}", file=sys.stderr)
        apt = [*prefix, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
        subprocess.call([*apt, "update"], stdout=subprocess.DEVNULL)
        if not subprocess.call(
            [*apt, "install", "-y", "--no-install-recommends", *packages], stdout=subprocess.DEVNULL
        ):
            return
    sys.exit(
        "GeoSim needs system packages that are missing. Install them with this command, then try again:\n"
        f"    sudo apt-get update && sudo apt-get install -y {names}"
    )
