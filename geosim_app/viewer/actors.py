"""A `Piece` as a VTK actor."""

import numpy as np
import pyvista as pv
from PySide6.QtGui import QColor
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkRenderingCore import vtkActor, vtkPolyDataMapper, vtkTexture

from geosim_app import theme
from geosim_app.viewer.colouring import Colouring
from geosim_app.viewer.drawing import Piece
from geosim_core.reporting.legend import Scale


class PieceActor:
    def __init__(self, piece: Piece, pixel_ratio: float) -> None:
        self.piece = piece
        self._painted: Scale | None = None
        # Its own shell around the geometry, because colours are attached to it and pieces are shared.
        self._mesh = pv.PolyData()
        self._mesh.ShallowCopy(piece.mesh)
        self._mapper = vtkPolyDataMapper()
        self._mapper.SetInputData(self._mesh)
        self._mapper.ScalarVisibilityOff()
        self.actor = vtkActor()
        self.actor.SetMapper(self._mapper)
        self.actor.SetForceOpaque(piece.opacity == 1)  # missing values are cut out, not blended
        look = self.actor.GetProperty()
        look.SetOpacity(piece.opacity)
        look.SetPointSize(piece.size * pixel_ratio)
        look.SetLineWidth(piece.size * pixel_ratio)
        # Light would darken slices, and their colours would no longer match the legend.
        look.SetLighting(piece.lit or bool(piece.mesh.n_verts))
        look.SetRenderPointsAsSpheres(bool(piece.mesh.n_verts))
        look.SetAmbient(0.4)  # these two add up to one, so that what is unlit keeps its exact colour
        look.SetDiffuse(0.6)
        if piece.mesh.n_verts:  # shaded less, so that a small ball still shows its colour
            look.SetAmbient(0.7)
            look.SetDiffuse(0.35)
        if piece.wireframe:
            look.SetRepresentationToWireframe()
        self.sketch = PieceActor(piece.sketch, pixel_ratio) if piece.sketch else None
        self.set_moving(False)

    @property
    def parts(self) -> list["PieceActor"]:
        return [self, self.sketch] if self.sketch else [self]

    def set_moving(self, moving: bool) -> None:
        if self.sketch is not None:
            self.actor.SetVisibility(not moving)
            self.sketch.actor.SetVisibility(moving)

    def place(self, stretch: np.ndarray, setback: np.ndarray) -> None:
        """VTK joins this shift with the camera's in double precision, so UTM coordinates lose nothing."""
        self.actor.SetScale(*stretch)
        self.actor.SetPosition(*((self.piece.origin + setback * self.piece.behind) * stretch))

    def paint(self, colouring: Colouring) -> None:
        piece = self.piece
        if piece.values is None or piece.scale is None:
            shade = QColor(piece.colour or theme.colour("muted"))
            self.actor.GetProperty().SetColor(shade.redF(), shade.greenF(), shade.blueF())
            return
        scale = colouring.resolve(piece.scale)
        if scale == self._painted:
            return
        self._painted = scale
        colours = numpy_to_vtk(scale.colours(piece.values.ravel()), deep=True)
        if piece.is_picture:
            image = vtkImageData()
            image.SetDimensions(*piece.values.shape[::-1], 1)
            image.GetPointData().SetScalars(colours)
            texture = vtkTexture()
            texture.SetInputData(image)
            texture.SetWrap(vtkTexture.ClampToEdge)
            self.actor.SetTexture(texture)
        else:
            (self._mesh.GetCellData() if piece.per_cell else self._mesh.GetPointData()).SetScalars(colours)
            self._mapper.ScalarVisibilityOn()
            self._mapper.SetColorModeToDirectScalars()
