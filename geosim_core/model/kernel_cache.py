"""Where compiled loops are kept between runs."""

import functools
import hashlib
import os
import shutil
import time
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path

_UNUSED_SECONDS = 30 * 24 * 3600


@functools.cache
def kernel_cache() -> Path:
    """A folder named after the source of every kernel: numba alone would miss a change to a callee in another file."""
    digest = hashlib.sha256(version("numba").encode())
    package = Path(__file__).resolve().parents[1]
    digest.update(bytes(package))
    for path in sorted(package.rglob("*.py")):
        if b"model.compiled import" in (source := path.read_bytes()):
            digest.update(source)
    return (
        Path(os.environ.get("GEOSIM_CACHE") or user_cache_path("GeoSim", False)) / f"kernels-{digest.hexdigest()[:16]}"
    )


def remove_old_kernels() -> None:
    for folder in kernel_cache().parent.glob("kernels-*"):
        if folder != kernel_cache() and time.time() - folder.stat().st_mtime > _UNUSED_SECONDS:
            shutil.rmtree(folder, ignore_errors=True)
