# PyInstaller recipe. The Windows and macOS branches have not been tried.
import re
import sys
from pathlib import Path

from PyInstaller.utils.hooks import collect_data_files, collect_submodules, copy_metadata

root = Path(SPECPATH).parent
icon = None if sys.platform == "linux" else str(root / "build" / "icon.png")
sys.path.insert(0, str(root))

# pyvista imports each part of VTK when it is first used. These, and what they depend on, serve the 3D view.
VTK_PARTS = """ChartsCore CommonColor FiltersCore FiltersGeneral FiltersGeometry FiltersPython FiltersSources IOImage
    ImagingSources InteractionStyle InteractionWidgets ParallelCore PythonContext2D RenderingAnnotation
    RenderingContextOpenGL2 RenderingFreeType RenderingLabel RenderingMatplotlib RenderingOpenGL2 RenderingUI
    RenderingVolumeOpenGL2 ViewsContext2D""".split()
# Optional imports of the libraries, which GeoSim never reaches.
UNUSED_MODULES = """IPython PIL._avif PIL._imagingcms PIL._webp PySide6.QtNetwork cyclopts dask distributed fsspec gstlearn
    gstools hypothesis jinja2 mypy pkg_resources pyarrow._azurefs pyarrow._dataset_orc pyarrow._flight pyarrow._gcsfs
    pyarrow._hdfs pyarrow._orc pyarrow._s3fs pyarrow._substrait pyarrow.flight pygments pytest readline rich setuptools
    tkinter vtk vtkmodules.all vtkmodules.util.xarray_support yaml""".split()
# What their hooks collect, used or not.
UNUSED_FILES = [
    r"pyarrow/(include/|src/|tests/|.*\.(pyx|pxd|pxi|lib)$)|arrow_(python_)?flight|arrow_s3",
    r"PySide6/.*(translations|egldeviceintegrations|generic|networkinformation|tls)/",
    r"PySide6/.*/libq(eglfs|gtk3|linuxfb|minimalegl|tiff|vkkhrdisplay|vnc|webp)",
    r"mpl-data/(sample_data|fonts/afm|fonts/pdfcorefonts)/|DejaVu(Serif|SansMono-)",
    r"\.dist-info/(RECORD$|sboms/)",
    # Every Linux desktop has these, and its graphics driver cannot load beside an older copy.
    r"^lib(stdc\+\+|gcc_s|X11|X11-xcb|dbus-1|fontconfig|freetype|glib-2\.0|gthread-2\.0)\.so",
]

analysis = Analysis(
    [str(root / "geosim_app" / "__main__.py")],
    pathex=[str(root)],
    datas=[
        (str(root / "resources"), "geosim_app/resources"),
        (str(root / "docs"), "geosim_app/resources/manual"),
        *((str(path), str(path.parent.relative_to(root))) for path in (root / "geosim_core").rglob("*.toml")),
        *collect_data_files("noto_cjk_sans_otc"),
        # The libraries' licences, which must travel with them.
        *copy_metadata("geosim", recursive=True),
    ],
    # Operations, layers and assistants are found at run time, as are pyvista's parts and matplotlib's writers.
    hiddenimports=[
        *collect_submodules("geosim_core"),
        *collect_submodules("geosim_app"),
        *collect_submodules("pyvista", lambda name: not re.match(r"pyvista\.(trame|ext|examples|demos|_cli|__main__)", name)),
        *(f"vtkmodules.vtk{part}" for part in VTK_PARTS),
        *collect_submodules("vtkmodules", lambda name: re.match(r"vtkmodules\.(util|numpy_interface)", name)),
        *(f"matplotlib.backends.backend_{kind}" for kind in ("agg", "svg", "pdf")),
    ],
    excludes=UNUSED_MODULES,
    # numba caches a kernel only if its source is a real file.
    module_collection_mode={"geosim_core": "py"},
)
modules = PYZ(analysis.pure)
# Windows needs two programs: one for the command line, and one that opens no console behind the window.
consoles = {"geosim": True} | ({"geosim-window": False} if sys.platform == "win32" else {})
programs = [
    EXE(modules, analysis.scripts, name=name, console=console and sys.platform != "darwin", icon=icon, exclude_binaries=True)
    for name, console in consoles.items()
]
unused = re.compile("|".join(UNUSED_FILES))
files = [each for each in analysis.binaries + analysis.datas if not unused.search(Path(each[0]).as_posix())]
folder = COLLECT(*programs, files, name="GeoSim")
if sys.platform == "darwin":
    BUNDLE(folder, name="GeoSim.app", icon=icon, info_plist={"NSHighResolutionCapable": True})
