"""How a table's numbers are written, in the window and in reports."""

import re

_TONNES = re.compile(r"\btonnes\b|\(t\)", re.IGNORECASE)
_A_SHARE = re.compile(r"%\)?$|\bper\b|\bshare\b|[/×]|\([kMG]t\)", re.IGNORECASE)


def holds_tonnes(column: object) -> bool:
    """Known by its name: "Tonnes P10" or "Metal (t)", but not "Change in tonnes (%)"."""
    return bool(_TONNES.search(str(column))) and not _A_SHARE.search(str(column))


def without_tonnes(column: object) -> str:
    """The name of such a column, once each of its cells gives its own unit."""
    return str(column).replace(" (t)", "")
