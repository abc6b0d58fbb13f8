"""Angles written as bearings, or in degrees, minutes and seconds."""

import re

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_DMS = rf"{_NUMBER}(?:\s*[°º:\s-]\s*{_NUMBER}(?:\s*['′’:\s-]\s*{_NUMBER})?)?\s*(?:[°º'′’\"″”]|'')?"
# O is oeste or ouest, and L is leste.
_QUADRANT = re.compile(rf"([NS])\s*{_DMS}\s*([EWOL])")
_SIGNED = re.compile(rf"([-+NSEW]?)\s*{_DMS}\s*([NSEWO]?)")
_POINTS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")


def _degrees(parts: list[str | None]) -> float | None:
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    return degrees + minutes / 60 + seconds / 3600 if max(minutes, seconds) < 60 else None


def written_angle(cell: str, azimuth: bool) -> float | None:
    """In degrees: N45E and 45°30' as an `azimuth`; -60°30' and 23°37'12"S otherwise. None for anything else."""
    cell = cell.upper()
    if azimuth and cell in _POINTS:
        return 22.5 * _POINTS.index(cell)
    if azimuth and (found := _QUADRANT.fullmatch(cell)):
        start, *parts, towards = found.groups()
        if (angle := _degrees(parts)) is None or angle > (180 if start == "N" else 90):
            return None
        angle = angle if start == "N" else 180 - angle
        return angle if towards in "EL" else -angle % 360
    if found := _SIGNED.fullmatch(cell):
        before, *parts, after = found.groups()
        sign = before + after
        if (angle := _degrees(parts)) is None or len(sign) > 1 or (azimuth and sign.isalpha() and before != "N"):
            return None
        return -angle if sign in ("-", "S", "W", "O") else angle
    return None
