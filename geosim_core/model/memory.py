"""Refusing work that cannot fit, before it starts."""

import psutil

from geosim_core.model.errors import InputError


def format_bytes(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"


def free_memory() -> int:
    return int(psutil.virtual_memory().available)


def require_memory(size: float, what: str, advice: str, field: str | None = None) -> None:
    """Raise unless `size` bytes are free. `what` starts the message and `advice` ends it."""
    free = free_memory()
    if size > free:
        raise InputError(
            f"{what} needs about {format_bytes(size)} of memory, and {format_bytes(free)} is free. {advice}", field
        )
