"""A virtual screen. Qt's offscreen platform has no OpenGL, so the 3D view would draw nothing without failing."""

import atexit
import os
import shutil
import subprocess
import sys


def use_virtual_display(size="1366x768"):
    """Start a private Xvfb on Linux and point Qt at it. Elsewhere the real screen is used."""
    if sys.platform != "linux":
        return
    if shutil.which("Xvfb") is None:
        raise RuntimeError("The window's tests need Xvfb. Run installer/test, which installs it.")
    read_end, write_end = os.pipe()
    command = ["Xvfb", "-displayfd", str(write_end), "-screen", "0", f"{size}x24", "-nolisten", "tcp", "-terminate"]
    server = subprocess.Popen(command, pass_fds=[write_end], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    os.close(write_end)
    with os.fdopen(read_end) as pipe:
        number = pipe.readline().strip()
    if not number:
        raise RuntimeError("Xvfb did not start.")
    # It ends by itself when its last client does; stopping it sooner would kill this process's Qt.
    atexit.register(lambda: setattr(server, "returncode", 0))
    os.environ.pop("WAYLAND_DISPLAY", None)
    os.environ.update(DISPLAY=f":{number}", QT_QPA_PLATFORM="xcb")


def show_window():
    """The main window on a virtual display, for scripts that run outside pytest."""
    use_virtual_display()
    from geosim_app.application import MainWindow, start_application

    application = start_application("light")
    window = MainWindow()
    window.show()
    application.processEvents()
    return window
