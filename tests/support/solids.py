"""Small wireframes with known insides."""

import itertools

import numpy as np

from geosim_core.model.surface import Surface

BOX_FACES = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]


def box(low, high):
    """Its last two triangles are the top."""
    vertices = np.array(list(itertools.product(*zip(low, high, strict=True))), dtype=float)
    return Surface(vertices, np.array([t for a, b, c, d in BOX_FACES for t in ((a, b, c), (a, c, d))]))


def volume(surface):
    a, b, c = (surface.vertices - surface.vertices[0])[surface.triangles].transpose(1, 0, 2)
    return abs((a * np.cross(b, c)).sum() / 6)


def stl_text(surface, name="ore"):
    facets = [
        "facet normal 0 0 0\n outer loop\n"
        + "".join(f"  vertex {x} {y} {z}\n" for x, y, z in corners)
        + "endloop\nendfacet\n"
        for corners in surface.vertices[surface.triangles]
    ]
    return f"solid {name}\n{''.join(facets)}endsolid {name}\n"


def stl_binary(surface):
    corners = surface.vertices[surface.triangles].astype("<f4")
    facets = b"".join(bytes(12) + triangle.tobytes() + bytes(2) for triangle in corners)
    return b"solid facet".ljust(80) + len(corners).to_bytes(4, "little") + facets


def obj_text(surface):
    vertices = "".join(f"v {x} {y} {z}\n" for x, y, z in surface.vertices)
    return vertices + "".join("f " + " ".join(f"{corner + 1}/1/1" for corner in face) + "\n" for face in BOX_FACES)
