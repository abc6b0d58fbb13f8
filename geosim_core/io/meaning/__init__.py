"""What a table's columns mean: the role, type, unit and missing codes of each, decided in one step."""

from geosim_core.io.meaning.account import Account, Decision
from geosim_core.io.meaning.reading import Reading, interpret
from geosim_core.io.meaning.roles import Role

__all__ = ["Account", "Decision", "Reading", "Role", "interpret"]
