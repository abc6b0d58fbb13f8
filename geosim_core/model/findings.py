"""What an operation has to tell, beside the object it makes."""

from dataclasses import dataclass, field, replace

import pandas as pd

from geosim_core.model.chart import Chart
from geosim_core.model.monitor import Note


@dataclass(eq=False)
class Findings:
    notes: list[Note] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def add_note(self, note: Note) -> None:
        """Say each thing once, adding up counts."""
        for position, earlier in enumerate(self.notes):
            if earlier.text == note.text:
                if earlier.count and note.count:
                    self.notes[position] = replace(earlier, count=earlier.count + note.count)
                return
        self.notes.append(note)
