import pytest

from geosim_core.model.findings import Findings
from geosim_core.model.monitor import Note


@pytest.mark.parametrize(
    ("many", "one"),
    [
        ("samples have no value of 'are' and were left out.", "1 sample has no value of 'are' and was left out."),
        ("comment rows were skipped.", "1 comment row was skipped."),
        ("TEXT entities are not faces. Faces are needed.", "1 TEXT entity is not faces. Faces are needed."),
        ("samples outside do not inform it.", "1 sample outside does not inform it."),
        ("times probabilities were corrected.", "1 time probabilities were corrected."),
    ],
)
def test_a_count_of_one_reads_right(many, one):
    assert str(Note(many, count=1)) == one
    assert str(Note(many, count=1200)) == f"1,200 {many}"


def test_counts_add_up_and_nothing_is_said_twice():
    findings = Findings()
    for note in (Note("cells failed.", count=2), Note("Done."), Note("cells failed.", count=3), Note("Done.")):
        findings.add_note(note)
    assert list(map(str, findings.notes)) == ["5 cells failed.", "Done."]
