import numpy as np
import pytest

from geosim_core.engine.local_axes import LocalAxes
from geosim_core.model.grid import Grid
from geosim_core.model.lva_field import LvaField


def field_of(grid, azimuth, dip=0.0, rake=0.0, ratios=(0.3, 0.1)):
    angles = np.column_stack(np.broadcast_arrays(np.zeros(grid.cell_count) + azimuth, dip, rake))
    return LvaField(grid, angles, np.tile(ratios, (grid.cell_count, 1)))


@pytest.mark.parametrize("layers", [1, 4])
def test_axes_are_given_in_the_frame_of_a_rotated_grid(layers):
    field = field_of(Grid((-500, -500, 0), (100, 100, 100), (10, 10, 1)), 120.0)
    frames = LocalAxes(field, Grid((0, 0, 0), (2, 5, 1), (6, 6, layers), azimuth=30)).at(np.array([[1, 2, 0]]))
    np.testing.assert_allclose(frames[0], np.eye(3), atol=1e-12)


def test_a_section_takes_the_trace_of_a_bed_that_strikes_across_it():
    grid = Grid((0, 0, 0), (1, 1, 1), (5, 1, 5))
    major, _, normal = LocalAxes(field_of(grid, 0.0, rake=30.0), grid).at(np.array([[1, 0, 1]]))[0]
    assert abs(major[2]) == pytest.approx(0.5)
    assert normal.tolist() == [0, 1, 0]


def test_a_palette_has_few_frames_and_each_is_near_its_cells_own():
    grid = Grid((0, 0, 0), (1, 1, 1), (60, 50, 40))
    x, y, _ = grid.centres().T
    axes = LocalAxes(field_of(grid, 2 * x, y / 2), grid)
    frames, labels = axes.palette(5.0)
    cosines = (frames[labels] * axes.at(grid.indices(np.arange(grid.cell_count)))).sum(axis=2)
    assert np.degrees(np.arccos(cosines.min())) < 7
    assert len(frames) < 1000
