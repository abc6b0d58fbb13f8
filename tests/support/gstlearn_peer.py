"""The same jobs set up in gstlearn. Each function returns the work to run, so that setting up is not timed."""

import gstlearn as gl
import numpy as np

_SHAPES = {
    "spherical": (gl.ECov.SPHERICAL, 1),
    "exponential": (gl.ECov.EXPONENTIAL, 3),
    "gaussian": (gl.ECov.GAUSSIAN, 3**0.5),
}


def _angles(azimuth, dip, rake):
    return [90 - azimuth, -dip, rake]


def _setting(samples, grid, model, search):
    gl.defineDefaultSpace(gl.ESpaceType.RN, 3)
    data = gl.Db()
    for name, column in zip("xyzv", [*samples.xyz.T, samples.values], strict=True):
        data[name] = np.ascontiguousarray(column)
    data.setLocators(["x", "y", "z"], gl.ELoc.X)
    data.setLocator("v", gl.ELoc.Z)
    first = grid.centres(np.array([0]))[0].tolist()
    cells = gl.DbGrid.create(nx=list(grid.shape), dx=list(grid.cell_size), x0=first)
    peer = gl.Model()
    if model.nugget:
        peer.addCovFromParam(gl.ECov.NUGGET, sill=model.nugget)
    for one in model.structures:
        kind, factor = _SHAPES[one.shape]
        scales = [length / factor for length in one.ranges]
        peer.addCovFromParam(kind, sill=one.sill, ranges=scales, angles=_angles(*one.angles), flagRange=False)
    radii = search.ellipsoid.ranges
    around = gl.NeighMoving.create(
        nmaxi=search.most,
        radius=radii[0],
        coeffs=[radius / radii[0] for radius in radii],
        angles=_angles(*search.ellipsoid.angles),
    )
    return data, cells, peer, around


def peer_kriging(samples, grid, model, search):
    data, cells, peer, around = _setting(samples, grid, model, search)
    peer.setDriftIRF(0)

    def work():
        gl.kriging(data, cells, peer, around)
        return np.array(cells["Kriging.v.estim"]).ravel("F"), np.array(cells["Kriging.v.stdev"]).ravel("F") ** 2

    return work


def peer_turning_bands(samples, grid, model, search):
    data, cells, peer, around = _setting(samples, grid, model, search)
    return lambda: gl.simtub(data, cells, peer, around, nbsimu=1, nbtuba=100)
