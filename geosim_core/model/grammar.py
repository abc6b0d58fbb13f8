"""Counted notes are written for many things. This makes them read right for one."""

import re

_WITH_S = "belong coincide end equal hold inform lack lie repeat say share stand state take"
_FORMS = {"are": "is", "were": "was", "have": "has", "do": "does", "their": "its"}
_FORMS |= {verb: f"{verb}s" for verb in _WITH_S.split()}
_SUBJECT = re.compile(r"^((?:\w+ )??)(\w+?)(ie)?s\b")


def singular(text: str) -> str:
    """Puts the subject and its verbs, in the first sentence, in the singular. Quoted names stay as they are."""
    first, stop, rest = text.partition(". ")
    if not first.startswith("of "):
        first = _SUBJECT.sub(lambda found: found[1] + found[2] + ("y" if found[3] else ""), first)
    if not text.startswith("times"):
        first = re.sub(r"'[^']*'|(?<!not )\b\w+", lambda found: _FORMS.get(found[0], found[0]), first)
    return first + stop + rest
