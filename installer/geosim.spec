# PyInstaller recipe. The Windows and macOS branches have not been tried.
import sys
from pathlib import Path

from PyInstaller.utils.hooks import collect_data_files, collect_submodules, copy_metadata

root = Path(SPECPATH).parent
icon = None if sys.platform == "linux" else str(root / "build" / "icon.png")
sys.path.insert(0, str(root))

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
        *collect_submodules("pyvista", lambda name: not name.startswith(("pyvista.trame", "pyvista.ext"))),
        *collect_submodules("vtkmodules", lambda name: name.startswith(("vtkmodules.vtk", "vtkmodules.util"))),
        *(f"matplotlib.backends.backend_{kind}" for kind in ("agg", "svg", "pdf")),
    ],
    excludes=["tkinter", "pytest", "hypothesis", "mypy", "gstlearn", "gstools", "IPython", "dask", "distributed"],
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
folder = COLLECT(*programs, analysis.binaries, analysis.datas, name="GeoSim")
if sys.platform == "darwin":
    BUNDLE(folder, name="GeoSim.app", icon=icon, info_plist={"NSHighResolutionCapable": True})
