"""Finding out whether 3D drawing can work, before VTK tries and takes the program down."""

import functools

from PySide6.QtGui import QGuiApplication, QOpenGLContext, QSurfaceFormat

_LEAST_VERSION = (3, 2)


def request_opengl() -> None:
    """Call before the first window is made: on some systems the format cannot be changed afterwards."""
    wanted = QSurfaceFormat()
    wanted.setRenderableType(QSurfaceFormat.RenderableType.OpenGL)
    wanted.setProfile(QSurfaceFormat.OpenGLContextProfile.CoreProfile)
    wanted.setVersion(*_LEAST_VERSION)
    wanted.setDepthBufferSize(24)
    QSurfaceFormat.setDefaultFormat(wanted)


@functools.cache
def opengl_works() -> bool:
    if QGuiApplication.platformName() in ("offscreen", "minimal"):
        return False
    context = QOpenGLContext()
    return context.create() and (context.format().majorVersion(), context.format().minorVersion()) >= _LEAST_VERSION
