"""Longitude and latitude: recognising them, and projecting them."""

import numpy as np

from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor


def in_degrees(xyz: np.ndarray, x_name: str, y_name: str) -> bool:
    x, y = xyz[:, 0], xyz[:, 1]
    if abs(x[0]) > 360 or np.nanmax(np.abs(x)) > 360 or np.nanmax(np.abs(y)) > 90:
        return False
    if "lon" in x_name.casefold() or "lat" in y_name.casefold():
        return True
    # A deposit spans a fraction of a degree, and lies many times that from the origin.
    span = max(np.nanmax(x) - np.nanmin(x), np.nanmax(y) - np.nanmin(y))
    return bool(0 < span < 2 and max(np.nanmin(np.abs(x)), np.nanmin(np.abs(y))) > 5 * span)


def project(xyz: np.ndarray, system: str, monitor: Monitor) -> str:
    """Project in place to "utm" or a system such as "EPSG:28350", on that system's own datum. Returns its unit."""
    import pyproj

    longitudes, latitudes = xyz[:, 0].copy(), xyz[:, 1].copy()
    if np.nanmax(np.abs(longitudes)) > 360 or np.nanmax(np.abs(latitudes)) > 90:
        raise InputError("The coordinates are not longitude and latitude, so leave `projection` out.", "projection")
    middle = float((np.nanmedian(longitudes) + 180) % 360 - 180), float(np.nanmedian(latitudes))
    if system.strip().casefold() == "utm":
        system = f"EPSG:{(32700 if middle[1] < 0 else 32600) + int((middle[0] + 180) // 6) + 1}"
    try:
        target = pyproj.CRS(system)
    except pyproj.exceptions.CRSError:
        target = None
    if target is None or not target.is_projected:
        raise InputError(f"'{system}' is not a projected system. Give utm, or a code like EPSG:28350.", "projection")
    projection = pyproj.Proj(target)
    xyz[:, 0], xyz[:, 1] = projection(longitudes, latitudes)
    xyz[np.isnan(longitudes + latitudes), :2] = np.nan
    if np.isinf(xyz).any():
        raise InputError(f"Some of the places lie outside {target.name}.", "projection")
    factors = projection.get_factors(*middle)
    if abs(factors.meridional_scale - 1) > 0.01:
        monitor.warn(f"{target.name} stretches lengths here by {factors.meridional_scale - 1:.1%}. Check the zone.")
    monitor.note(
        f"Longitude and latitude were projected to {target.name}, with no change of datum. Its north is "
        f"{factors.meridian_convergence:.2f}° from true north, and azimuths were not changed."
    )
    return "ft" if abs(target.axis_info[0].unit_conversion_factor - 0.3048) < 1e-3 else "m"
