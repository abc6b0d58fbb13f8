import ezdxf
import numpy as np
import pytest

from geosim_core.io.wireframes import read_lines, read_surface
from geosim_core.model.errors import InputError
from tests.support.data import shared
from tests.support.solids import BOX_FACES, box, obj_text, stl_binary, stl_text, volume
from tests.support.steps import run

BOX = box((500_000.5, 7_500_000.5, 10), (500_002.5, 7_500_003.5, 14))


def assert_is_the_box(surface):
    assert sorted(surface.vertices.tolist()) == BOX.vertices.tolist()
    assert len(surface.triangles) == 12
    assert volume(surface) == pytest.approx(24)


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.stl", stl_text(BOX).encode()), ("a.STL", stl_binary(BOX)), ("a.obj", obj_text(BOX).encode("utf-16"))],
    ids=["text", "binary", "obj"],
)
def test_a_box_is_read_whole_or_not_at_all(tmp_path, name, content):
    (path := tmp_path / name).write_bytes(content)
    assert_is_the_box(read_surface(path))
    path.write_bytes(content[:-27])
    with pytest.raises(InputError, match=name):
        read_surface(path)


@pytest.mark.parametrize("form", ["asc", "bin"])
@pytest.mark.parametrize("layer", ["faces", "polyface", "mesh", "block"])
def test_each_dxf_entity(tmp_path, layer, form):
    drawing = ezdxf.new()
    space, block = drawing.modelspace(), drawing.blocks.new("part")
    faces = BOX.vertices[np.array(BOX_FACES)]
    space.add_polyface({"layer": "polyface"}).append_faces(faces.tolist())
    with space.add_mesh({"layer": "mesh"}).edit_data() as mesh:
        mesh.vertices, mesh.faces = BOX.vertices.tolist(), BOX_FACES
    for face in faces:
        space.add_3dface(face.tolist(), {"layer": "faces"})
        block.add_3dface((face - 5).tolist(), {"layer": "block"})
    space.add_blockref("part", (5, 5, 5))
    drawing.saveas(tmp_path / "box.dxf", fmt=form)
    assert_is_the_box(read_surface(tmp_path / "box.dxf", layer))


def test_dxf_blocks_are_repeated_and_take_the_layer_they_are_inserted_on(tmp_path):
    drawing = ezdxf.new()
    drawing.blocks.new("face").add_3dface([(0, 0, 0), (1, 0, 0), (0, 1, 0)])
    drawing.modelspace().add_blockref("face", (10, 0, 0), {"layer": "ore"}).grid((2, 3), (5, 5))
    drawing.modelspace().add_blockref("face", (100, 0, 0), {"layer": "waste"})
    drawing.saveas(tmp_path / "blocks.dxf")
    ore, waste = (read_surface(tmp_path / "blocks.dxf", layer) for layer in ("ore", "waste"))
    assert (len(ore.triangles), ore.vertices.max(axis=0).tolist()) == (6, [21, 6, 0])
    assert (len(waste.triangles), waste.vertices.max(axis=0).tolist()) == (1, [101, 1, 0])


def test_public_wireframes(project):
    assert len(read_surface(shared("wireframes/caseron.dxf")).triangles) == 20
    solid, _ = run(project, "import_wireframe", path=str(shared("babbitt/Mpz.stl.gz")))
    assert 63_700 < len(solid.triangles) <= 63_749
    both, first = (read_surface(shared("omf/v1_test_proj.omf"), part) for part in (None, "Part 1"))
    assert 0 < len(first.triangles) < len(both.triangles)


def test_strings(project):
    with pytest.raises(InputError, match="lines but no faces"):
        read_surface(shared("wireframes/S_100.dxf"))
    assert len(run(project, "import_lines", path=str(shared("wireframes/S_100.dxf")))[0].lines) == 10
    assert read_lines(shared("wireframes/surpac_strings.txt")).lines[0].vertices[0].tolist() == [
        2443.66,
        6749.12,
        155.249,
    ]
    assert len({line.name.split(" (")[0] for line in read_lines(shared("omf/v1_lineset.omf")).lines}) == 8
