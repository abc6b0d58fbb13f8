"""One 3D picture: it shows drawings, moves the camera and tells what is under the mouse."""

from typing import Any

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPointF, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QWidget
from pyvistaqt import QtInteractor
from vtkmodules.vtkRenderingCore import vtkRenderer

from geosim_app import theme
from geosim_app.viewer.actors import PieceActor
from geosim_app.viewer.colouring import Colouring
from geosim_app.viewer.drawing import Drawing
from geosim_app.viewer.layer import Pointer
from geosim_app.viewer.opengl import opengl_works
from geosim_app.viewer.overlay import Overlay
from geosim_app.widgets import column, empty_state
from geosim_core.reporting.legend import legends_of
from geosim_core.reporting.section import Section

_CLICK_PIXELS = 5
_LEGEND_PIXELS = 70
_ZOOM_PER_NOTCH = 1.25
# The view never spans less or more than these shares of the scene.
_ZOOM_LIMITS = (1e-5, 50.0)
NO_OPENGL = (
    "The 3D view needs OpenGL 3.2, which this display does not offer. Everything else works.\n"
    "Update the graphics driver, or install Mesa's software renderer."
)


class Viewport(QWidget):
    """`hovered` and `clicked` carry a `Pointer`; `hovered` carries None off the picture."""

    hovered = Signal(object)
    clicked = Signal(object)
    right_clicked = Signal()
    moved = Signal()
    resized = Signal()

    def __init__(self, colouring: Colouring) -> None:
        super().__init__()
        self._colouring = colouring
        self._drawings: dict[object, tuple[Drawing, list[PieceActor]]] = {}
        self._pressed = QPointF()
        self.stretch = np.ones(3)
        # On a section the slice is drawn this much further away, so that it hides no sample of the corridor.
        self.setback = np.zeros(3)
        self.plotter: Any = None
        self.setMinimumSize(160, 120)
        if opengl_works():
            self.plotter = QtInteractor(self, auto_update=False, multi_samples=0, lighting="light kit")
            self.plotter.setAcceptDrops(False)
            self.plotter.installEventFilter(self)
        self.renderer = self.plotter.renderer if self.plotter else vtkRenderer()
        self.setLayout(column(self.plotter or empty_state(NO_OPENGL)))
        self.overlay = Overlay(self, self.project, self.on_plane)
        self.overlay.setVisible(self.plotter is not None)
        self._resting = QTimer(self, singleShot=True, interval=200)
        self._resting.timeout.connect(lambda: self.set_moving(False))
        self.set_flat(False)
        colouring.changed.connect(self.refresh)

    @property
    def camera(self) -> Any:
        return self.renderer.GetActiveCamera()

    def set_flat(self, flat: bool) -> None:
        """In a plan or section, dragging pans. Otherwise it orbits, keeping up up."""
        if self.plotter is None:
            return
        if flat:
            self.plotter.enable_custom_trackball_style(left="pan", shift_left="pan", control_left="pan")
        else:
            self.plotter.enable_terrain_style(mouse_wheel_zooms=True, shift_pans=True)

    def show_drawing(self, owner: object, drawing: Drawing | None) -> None:
        """Put up `owner`'s drawing in place of its last one; None takes it down."""
        if drawing is None and owner not in self._drawings:
            return
        earlier = {each.piece: each for each in self._drawings.get(owner, (None, []))[1]}
        pieces = [piece for piece in drawing.pieces if piece.mesh.n_points] if drawing else []
        actors = [
            earlier.pop(piece) if piece in earlier else PieceActor(piece, self.devicePixelRatioF()) for piece in pieces
        ]
        for gone in (part for each in earlier.values() for part in each.parts):
            self.renderer.RemoveViewProp(gone.actor)
        for each in (part for whole in actors for part in whole.parts):
            self.renderer.AddViewProp(each.actor)
        if drawing is None:
            self._drawings.pop(owner, None)
        else:
            self._drawings[owner] = drawing, actors
        self._colouring.suggest((id(self), owner), list(dict.fromkeys(each.scale for each in pieces if each.scale)))
        self.refresh()

    def refresh(self) -> None:
        """Bring colours, exaggeration and legends up to date. The picture is rendered at the next paint."""
        drawings = [drawing for drawing, _ in self._drawings.values()]
        for _, actors in self._drawings.values():
            for each in (part for whole in actors for part in whole.parts):
                each.place(self.stretch, self.setback)
                each.paint(self._colouring)
        shown = self.overlay.annotations
        shown.exaggeration = float(self.stretch[2])
        scales = (piece.scale for drawing in drawings for piece in drawing.pieces if piece.scale)
        shown.scales = legends_of(map(self._colouring.resolve, scales))
        shown.captions = [drawing.caption for drawing in drawings if drawing.caption]
        shown.key = [entry for drawing in drawings for entry in drawing.key]
        shown.labels = [text for drawing in drawings for text in drawing.labels]
        shown.readings = [drawing.readings for drawing in drawings if drawing.readings]
        shade = QColor(theme.colour("canvas"))
        self.renderer.SetBackground(shade.redF(), shade.greenF(), shade.blueF())
        self.redraw()

    def set_moving(self, moving: bool) -> None:
        """While the camera moves, and for a moment after, heavy pieces give way to their sketches."""
        sketched = [each for _, actors in self._drawings.values() for each in actors if each.sketch]
        for each in sketched:
            each.set_moving(moving)
        if sketched and moving:
            self._resting.start()
        self.redraw()

    def redraw(self) -> None:
        if self.plotter is not None:
            self.renderer.ResetCameraClippingRange()
            self.plotter.update()
            self.overlay.update()

    def look(self, direction: np.ndarray, up: np.ndarray, corners: np.ndarray, depth: float) -> None:
        """Look along `direction` at world `corners`, filling the picture but for the room that labels need.

        A flat view stands well clear of a scene that is `depth` across.
        """
        corners = corners * self.stretch
        centre, direction = corners.mean(axis=0), direction / np.linalg.norm(direction)
        right = np.cross(direction, up)
        right /= np.linalg.norm(right)
        corners = corners - centre
        height, roomy = max(self.height(), 120), self.width() > 560
        usable = (
            np.array(
                [self.width() - 130 - _LEGEND_PIXELS if roomy else 0.68 * self.width(), max(height - 100, 0.7 * height)]
            )
            / height
        )
        reach = (np.abs(corners @ np.array([right, np.cross(right, direction)]).T) / usable).max(axis=1)
        slope = np.tan(np.radians(self.camera.GetViewAngle() / 2))
        distance = max(float((reach / slope - corners @ direction).max()), 1e-6)
        flat = self.camera.GetParallelProjection()
        distance = max(distance, 2 * depth * self.stretch.max() * flat)
        self.camera.SetWindowCenter(_LEGEND_PIXELS / self.width() / (1 + flat) if roomy else 0, 0)
        self.camera.SetFocalPoint(*centre)
        self.camera.SetPosition(*(centre - distance * direction))
        self.camera.SetViewUp(*up)
        self.camera.SetParallelScale(max(float(reach.max()), 1e-6))
        self.redraw()

    def project(self, xyz: np.ndarray) -> np.ndarray:
        """Widget x, y and depth (0 to 1) of world points; NaN behind the camera."""
        clip = np.column_stack([xyz * self.stretch, np.ones(len(xyz))]) @ self._matrix().T
        unit = clip[:, :3] / np.where(clip[:, 3:] > 0, clip[:, 3:], np.nan)
        return (unit * (1, -1, 1) + 1) / 2 * (self.width(), self.height(), 1)

    def on_plane(self, places: np.ndarray, section: Section) -> np.ndarray:
        """The world points of a section that lie under widget places (n, 2)."""
        near, far = (self._unproject(np.column_stack([places, np.full(len(places), depth)])) for depth in (0, 1))
        first, last = (section.to_local(each)[:, 2:] for each in (near, far))
        return near + first / np.where(first == last, np.inf, first - last) * (far - near)

    def pointer_at(self, position: QPointF) -> Pointer | None:
        x, y, ratio = position.x(), position.y(), self.devicePixelRatioF()
        if not (0 <= x < self.width() and 0 <= y < self.height()):
            return None
        window = self.plotter.render_window
        window.MakeCurrent()
        column, line = int(x * ratio), int(y * ratio)
        depth = window.GetZbufferDataAtPoint(column, window.GetSize()[1] - 1 - line)
        if background := not 0 < depth < 0.999999:
            depth = 0.5
        screen = np.array([(column + 0.5) / ratio, (line + 0.5) / ratio, depth])
        seen, eye, aside = self._unproject(screen + np.array([[0, 0, 0], [0, 0, -depth], [_CLICK_PIXELS, 0, 0]]))
        return Pointer(seen, (seen - eye) / np.linalg.norm(seen - eye), float(np.linalg.norm(aside - seen)), background)

    def zoom(self, position: QPointF, notches: float) -> None:
        """What is under the cursor stays under it."""
        camera, pointer, bounds = self.camera, self.pointer_at(position), self.overlay.annotations.bounds
        if pointer is None or bounds is None:
            return
        eye, focus = np.array(camera.GetPosition()), np.array(camera.GetFocalPoint())
        forward, flat = np.array(camera.GetDirectionOfProjection()), camera.GetParallelProjection()
        target, sight = pointer.xyz * self.stretch, pointer.direction * self.stretch
        if flat or pointer.background:
            target = target + (focus - target) @ forward / (sight @ forward) * sight
        span = camera.GetParallelScale() if flat else (target - eye) @ forward
        least, most = np.multiply(_ZOOM_LIMITS, np.ptp(bounds * self.stretch, axis=0).max() or 1.0)
        factor = float(np.clip(_ZOOM_PER_NOTCH**-notches, min(least / span, 1), max(most / span, 1)))
        new_focus = target + factor * (focus - target)
        camera.SetPosition(*(eye + new_focus - focus if flat else target + factor * (eye - target)))
        camera.SetFocalPoint(*new_focus)
        camera.SetParallelScale(factor * camera.GetParallelScale())
        self.moved.emit()

    def shut(self) -> None:
        """Free the graphics. Must be called before the window goes."""
        if self.plotter is not None:
            plotter, self.plotter = self.plotter, None
            self.overlay.hide()
            plotter.close()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.overlay.setGeometry(self.rect())
        self.resized.emit()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and hasattr(self, "overlay"):
            self.refresh()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        kind = event.type()
        if isinstance(event, QKeyEvent):  # VTK's own keys would quit, or turn everything to wireframe
            event.ignore()
            return True
        if self.plotter is None:
            return False
        if isinstance(event, QWheelEvent):
            self.zoom(event.position(), event.angleDelta().y() / 120)
            return True
        if kind == QEvent.Type.Leave:
            self.hovered.emit(None)
        if isinstance(event, QMouseEvent):
            if kind == QEvent.Type.MouseButtonPress:
                self._pressed = event.position()
            elif kind == QEvent.Type.MouseMove and event.buttons():
                self.moved.emit()
            elif kind == QEvent.Type.MouseMove:
                self.hovered.emit(self.pointer_at(event.position()))
            elif kind == QEvent.Type.MouseButtonRelease:
                self._release(event)
        return False

    def _release(self, event: QMouseEvent) -> None:
        if (event.position() - self._pressed).manhattanLength() > _CLICK_PIXELS:
            return
        if event.button() == Qt.MouseButton.RightButton:
            self.right_clicked.emit()
        elif pointer := self.pointer_at(event.position()):
            self.clicked.emit(pointer)

    def _unproject(self, screen: np.ndarray) -> np.ndarray:
        unit = (2 * screen / (self.width(), self.height(), 1) - 1) * (1, -1, 1)
        world = np.linalg.solve(self._matrix(), np.column_stack([unit, np.ones(len(unit))]).T).T
        return world[:, :3] / world[:, 3:] / self.stretch

    def _matrix(self) -> np.ndarray:
        matrix = self.camera.GetCompositeProjectionTransformMatrix(self.width() / max(self.height(), 1), -1, 1)
        return np.array([[matrix.GetElement(line, place) for place in range(4)] for line in range(4)])
