"""Sets up what GeoSim needs in this checkout, then starts it, tests it or builds it. Uses the standard library only.

python bootstrap.py start [ARGUMENTS OF geosim]
python bootstrap.py test [ARGUMENTS OF pytest]
python bootstrap.py benchmark [NAME ...]
python bootstrap.py build
"""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

from system_libraries import install_debian_packages, missing_packages

ROOT = Path(__file__).resolve().parents[1]
PINS = ROOT / "installer" / "constraints.txt"
VENV = Path(os.environ.get("GEOSIM_VENV") or ROOT / ".venv").resolve()
TOOLS = VENV / ("Scripts" if os.name == "nt" else "bin")
SUFFIX = ".exe" if os.name == "nt" else ""
PYTHON = str(TOOLS / f"python{SUFFIX}")
NEWEST_PINNED = (3, 13)
EXTRAS = {"start": "", "test": "test", "benchmark": "benchmark", "build": "freeze"}
# pip unpacks on one core, so these two groups are installed side by side first.
LARGEST = [["vtk", "pyarrow", "numba", "matplotlib", "pyproj"], ["PySide6-Essentials", "llvmlite", "scipy", "pandas"]]


def run(*command: str) -> None:
    if status := subprocess.call(command, cwd=ROOT):
        sys.exit(status)


def run_together(*commands: list[str]) -> None:
    processes = [subprocess.Popen(command, cwd=ROOT) for command in commands]
    if status := max([abs(process.wait()) for process in processes]):
        sys.exit(status)


def pip_install(extra: str, *, fresh: bool) -> None:
    # Tests use a small part of the libraries, which Python compiles as it goes.
    options = ["--quiet", "--disable-pip-version-check", *["--no-compile"] * (extra == "test")]
    pip = [PYTHON, "-m", "pip", "install", *options, "-c", str(PINS)]
    if fresh:
        run_together(*([*pip, "--no-deps", *group] for group in LARGEST))
    run(*pip, "-e", f".[{extra}]" if extra else ".")


def install_python_packages(extra: str) -> None:
    """Does nothing if these requirements were installed here before."""
    wanted = hashlib.sha256(PINS.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamps = [VENV / f".installed-{name}" for name in dict.fromkeys([extra, ""])]
    if shutil.which(PYTHON) and stamps[0].exists() and stamps[0].read_text() == wanted:
        return
    print(f"Setting up GeoSim in {VENV}. This takes a few minutes, once.", file=sys.stderr)
    if sys.version_info[:2] > NEWEST_PINNED:
        newest = "{}.{}".format(*NEWEST_PINNED)
        print(
            f"The pinned libraries may have no builds for this Python. If this fails, install {newest}.",
            file=sys.stderr,
        )
    fresh = not VENV.exists()
    if not shutil.which(str(TOOLS / f"pip{SUFFIX}")) or not shutil.which(PYTHON):
        try:
            import ensurepip  # noqa: F401
        except ImportError:
            install_debian_packages(["python{}.{}-venv".format(*sys.version_info)])
        run(sys.executable, "-m", "venv", str(VENV))
    try:
        pip_install(extra, fresh=fresh)
    except BaseException:
        if fresh:  # or the next try would be tied to this Python, even once a better one is installed
            shutil.rmtree(VENV, ignore_errors=True)
        raise
    for stamp in stamps:
        stamp.write_text(wanted)


def main(task: str, arguments: list[str]) -> None:
    needs_window = task != "start" or not {"run", "--version", "--help", "-h", "--compile"} & set(arguments[:1])
    if needs_window and (packages := missing_packages(virtual_screen=task != "start")):
        install_debian_packages(packages)
    if task == "test":
        os.environ.pop(
            "PYTHONDONTWRITEBYTECODE", None
        )  # or every process that a test starts compiles the libraries again
    install_python_packages(EXTRAS[task])
    if task == "start":
        command = [str(TOOLS / "geosim"), *arguments]
        if os.name == "nt":
            sys.exit(subprocess.call(command))
        os.execv(command[0], command)
    elif task == "benchmark":
        run(PYTHON, "-m", "tests.benchmarks", *arguments)
    elif task == "build":
        run(PYTHON, "installer/freeze.py")
    elif arguments:
        run(PYTHON, "-m", "pytest", *arguments)
    else:
        run(PYTHON, "-m", "ruff", "check", ".")
        run(PYTHON, "-m", "ruff", "format", "--check", ".")
        run(str(TOOLS / "lint-imports"))
        # Each core has a test process, so the idle threads of a linear algebra library would only spin against it.
        os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
        tests = [PYTHON, "-m", "pytest", "-q", "-rs", "--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal"]
        run_together([PYTHON, "-m", "mypy"], tests)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"GeoSim needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")
    main(sys.argv[1], sys.argv[2:])
