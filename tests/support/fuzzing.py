"""Damaging small, valid files at random. Whatever is done to one, its reader gives data or an `InputError`."""

import gzip
import io
import random
import re
import struct
import warnings
import zipfile

import ezdxf
import numpy as np
import pandas as pd
import xlwt

from geosim_core.io.drillholes import Source, read_database
from geosim_core.io.export.formats import write_sheet
from geosim_core.io.export.sheet import sheet_of
from geosim_core.io.grids import read_grid
from geosim_core.io.point_files import read_binary_points
from geosim_core.io.points import points_from_table
from geosim_core.io.source import QUIET
from geosim_core.io.table import read_table
from geosim_core.io.wireframes import read_lines, read_surface
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.variable import Classes, Variable
from geosim_core.operations.data.dropped import import_steps_for
from tests.support.drilling import ASSAY, COLLAR, SURVEY
from tests.support.solids import box, obj_text, stl_binary, stl_text

_WORDS = [
    *(
        b"",
        b"0",
        b"-1",
        b"1e999",
        b"1e19",
        b"1e-320",
        b"nan",
        b"inf",
        b"9" * 30,
        b"99999",
        b"<",
        b"<1",
        b"1,234",
        b"NA",
    ),
    *(
        b'"',
        b'""',
        b",",
        b";",
        b"\t",
        b" ",
        b"\n",
        b"\r",
        b"#",
        b"\xff",
        b"\0",
        b"\xc2\xb2",
        b"x",
        b"-99",
        b"null",
        b"[]",
    ),
]


def _samples(path):
    points = read_binary_points(path, None, QUIET) or points_from_table(read_table(path, monitor=QUIET), monitor=QUIET)
    assert np.isfinite(points.xyz).all()
    assert all(len(variable.values) == len(points) > 0 for variable in points.variables.values())


def _grid(path):
    model = read_grid(path, monitor=QUIET)
    assert all(variable.values.shape == (model.grid.cell_count,) for variable in model.variables.values())


def _surface(path):
    surface = read_surface(path, monitor=QUIET)
    assert np.isfinite(surface.vertices[surface.triangles]).all()


def _lines(path):
    assert all(np.isfinite(line.vertices).all() for line in read_lines(path, monitor=QUIET).lines)


def _drillholes(path):
    sources = []
    for name, text in {"collar.csv": COLLAR, "survey.csv": SURVEY, "assay.csv": ASSAY}.items():
        if name != path.name:
            path.with_name(name).write_text(text)
        sources.append(Source(path.with_name(name)))
    holes = read_database(*sources[:2], [sources[2], sources[2]], monitor=QUIET).drillholes
    assert np.isfinite(holes.xyz).all() and (holes.intervals.lengths > 0).all()


def _omf(folder, solid):
    import omf

    def data(location, count):
        legend = omf.Legend(values=omf.StringArray(["a", "b"]))
        return [
            omf.ScalarData(name="Cu", location=location, array=np.arange(count) / 2),
            omf.MappedData(name="rock", location=location, array=np.arange(count) % 2, legends=[legend]),
        ]

    widths = {f"tensor_{axis}": np.ones(2) for axis in "uvw"}
    elements = [
        omf.PointSetElement(geometry=omf.PointSetGeometry(vertices=solid.vertices), data=data("vertices", 8)),
        omf.SurfaceElement(geometry=omf.SurfaceGeometry(vertices=solid.vertices, triangles=solid.triangles)),
        omf.LineSetElement(
            geometry=omf.LineSetGeometry(vertices=solid.vertices, segments=solid.triangles[:, :2].copy())
        ),
        omf.VolumeElement(geometry=omf.VolumeGridGeometry(**widths), data=data("cells", 8)),
    ]
    omf.OMFWriter(omf.Project(elements=elements), str(folder / "seed.omf"))
    return (folder / "seed.omf").read_bytes()


def _exported(folder, name, key):
    rocks = Variable(np.arange(12, dtype=np.int8) % 2, Classes.named("ab"))
    model = BlockModel(Grid((10, 20, 30), (2, 4, 1), (3, 2, 2), 20), {"Cu": Variable(np.arange(12) / 8), "rock": rocks})
    write_sheet(sheet_of(model, "seed"), folder / f"seed{name}", key, monitor=QUIET)
    return name, (folder / f"seed{name}").read_bytes(), _grid


def _old_workbook(table):
    book, stream = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("a")
    for (row, column), cell in np.ndenumerate(np.vstack([table.columns, table.to_numpy()])):
        sheet.write(row, column, cell)
    book.save(stream)
    return stream.getvalue()


def _triangulation(path):
    path.with_name("a.str").write_text("title\n0,0,0,0,0,0,0\n1,1,2,3,\n1,4,5,6,\n1,9,5,6,\n0,0,0,0,END\n")
    _surface(path)


def valid_files(folder):
    """For each case, the name of its file, its content and the check that reads it."""
    solid = box((0, 0, 0), (2, 3, 4))
    table = pd.DataFrame(Grid((10, 20, 30), (2, 4, 1), (3, 2, 2), 20).centres().round(4), columns=list("xyz"))
    table = table.assign(Cu=np.arange(12) / 8, rock=list("ab") * 6)
    book, array, drawing, faces = io.BytesIO(), io.BytesIO(), ezdxf.new("R12"), io.StringIO()
    table.to_excel(book, index=False)
    np.save(array, np.ones((2, 3, 4)))
    drawing.modelspace().add_polyface().append_faces(solid.vertices[solid.triangles[:2]].tolist())
    drawing.modelspace().add_3dface(solid.vertices[:3].tolist())
    drawing.modelspace().add_polyline3d(solid.vertices[:3].tolist())
    drawing.write(faces)
    dxf = ("0\nSECTION\n2\nENTITIES" + faces.getvalue().partition("ENTITIES")[2]).encode()
    sgems = b"\xb2\x11\x17\x5d\0\0\0\x06Cgrid\0\0\0\0\x01\0" + struct.pack(">4I6f2I", 100, 2, 1, 1, *[1] * 6, 1, 2)
    with warnings.catch_warnings(action="ignore"):  # the library predates NumPy 2
        everything = _omf(folder, solid)
    strings = b"".join(struct.pack(">i3dx", 1, n, 2, 3) for n in range(3))
    csv = table.to_csv(index=False).encode()
    return {
        "csv": ("a.csv", b'Title\nhole,x,y,z,Cu,note\n,m,m,m,%,\n007,1.5,2,3,<0.1,"a, b"\nB,4,5,6,0.5,c\n', _samples),
        "semicolons": ("a.csv", table.to_csv(index=False, sep=";", decimal=",").encode("utf-16"), _samples),
        "geo-eas": ("a.dat", b"title\n3\nx\ny\nCu\n1 2 .5\n3 4 1E31\n", _samples),
        "gzip": ("a.gz", gzip.compress(csv, mtime=0), _samples),
        "xlsx": ("a.xlsx", book.getvalue(), _samples),
        "parquet": ("a.parquet", table.to_parquet(), _samples),
        "centroids": ("a.csv", csv, _grid),
        "sub-blocks": ("a.csv", b"x,y,z,dx,dy,dz,v\n5,5,5,10,10,10,a\n12,5,5,4,10,10,b\n17,5,5,6,10,10,a\n", _grid),
        "gslib": ("a.out", b"title\n1 2 2 1 0.5 0.5 0.5 1 1 1 1\nv\n1\n2\n3\n4\n", _grid),
        "gslibio": ("a.gslib", b"title\ngrid\n2 1\n0.0 0.0\n1.0 1.0\n1\nv\n1\n2\n", _grid),
        "sgems": ("a.ti", sgems + b"v\0" + bytes(8), _grid),
        "npy": ("a.npy", array.getvalue(), _grid),
        "stl": ("a.stl", stl_text(solid).encode(), _surface),
        "binary stl": ("a.stl", stl_binary(solid), _surface),
        "obj": ("a.obj", obj_text(solid).encode(), _surface),
        "dxf faces": ("a.dxf", dxf, _surface),
        "dxf lines": ("a.dxf", dxf, _lines),
        "surpac": ("a.str", b"title\n0,0,0,0,0,0,0\n1,1,2,3,\n1,4,5,6,\n0,0,0,0,\n0,0,0,0,END\n", _lines),
        **{f"omf{check.__name__}": ("a.omf", everything, check) for check in (_samples, _grid, _surface, _lines)},
        **{
            key: _exported(folder, name, key)
            for key, name in {"datamine": "a.dm", "datamine_csv": "a.csv", "vtk": "a.vti", "omf2": "a.omf"}.items()
        },
        "xls": ("a.xls", _old_workbook(table), _samples),
        "gocad": ("a.ts", b"GOCAD TSurf 1\nVRTX 1 0 0 0\nVRTX 2 1 0 0\nVRTX 3 0 1 0\nTRGL 1 2 3\nEND\n", _surface),
        "dtm": ("a.dtm", b"a.str,\n0,0,0,0,END\nOBJECT,1,\nTRISOLATION,1,\n1,1,2,3,0,0,0,\nEND\n", _triangulation),
        "binary strings": ("a.str", b"title\n0,0\n" + bytes(5) + strings + bytes(28) + b"END\0", _lines),
        "collar": ("collar.csv", COLLAR.encode(), _drillholes),
        "survey": ("survey.csv", SURVEY.encode() + b"B,5,80,-35\n", _drillholes),
        "assay": ("assay.csv", ASSAY.encode(), _drillholes),
    }


def damaged(content, rng):
    if content.startswith(b"PK") and rng.random() < 0.8:
        packed = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(content)) as whole, zipfile.ZipFile(packed, "w") as archive:
            for name in whole.namelist():
                archive.writestr(name, damaged(whole.read(name), rng) if "sheet1" in name else whole.read(name))
        return packed.getvalue()
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(content) + 1)
        end = start + rng.choice([0, 1, 1, 4, 20])
        words = list(re.finditer(rb"[\w.-]+", content))
        if words and rng.random() < 0.5:
            start, end = rng.choice(words).span()
        middle = rng.choice([rng.choice(_WORDS)] * 4 + [rng.randbytes(end - start), 2 * content[start:end]])
        content = content[:start] if rng.random() < 0.08 else content[:start] + middle + content[end:]
    return content


def survives(folder, name, content, check, seed):
    """Whether the damaged file gave data. Anything but data or an `InputError` is raised."""
    (path := folder / name).write_bytes(damaged(content, random.Random(seed)))
    if seed % 4 == 0:
        assert import_steps_for([path])
    try:
        check(path)
    except InputError:
        return False
    return True
