"""The checks of a simulation as one page: a small plot for each, under its verdict."""

import re
from dataclasses import replace

from geosim_core.model.chart import Chart, Panel
from geosim_core.model.findings import Findings

MARKS = {"pass": "✓", "warning": "⚠"}
TITLE = "All checks"
# The mean is judged on the histogram's plot.
_PLOTTED_WITH = {"mean": "histogram"}


def _stems(text: str) -> set[str]:
    words = re.findall(r"[a-z]{4,}", text.partition(":")[0].lower())
    return {_PLOTTED_WITH.get(word, word)[:8].removesuffix("s") for word in words}


def check_overview(findings: Findings) -> tuple[Chart, list[int | None]] | None:
    """The page, and for each of its panels the number of the whole chart. None if there are no verdicts."""
    verdicts = findings.tables.get("Verdicts")
    if verdicts is None or not {"Check", "Result"} <= set(verdicts) or not findings.charts:
        return None
    panels, sources, used, skipped = [], [], list[Panel](), []
    for row in verdicts.to_dict("records"):
        name, result, measure = row["Check"], row["Result"], str(row.get("Measure", ""))
        if result not in MARKS:
            skipped.append(name)
            continue
        title = f"{MARKS[result]} {name}: {result}"
        if "Figure" in row and "Tolerance" in row:
            title += f"\n{row['Figure']:.3g}, against {row['Tolerance']:.3g} allowed"
        # The verdict is that of the worst variable and direction, which its measure names.
        offered = [
            (
                len(_stems(name) & _stems(chart.title)),
                chart.title.partition(": ")[2] in measure,
                all(panel is not other for other in used),
                len(
                    set(re.findall(r"\w+", panel.title.lower())) & set(re.findall(r"\w+", f"{name} {measure}".lower()))
                ),
                -position,
                -number,
            )
            for number, chart in enumerate(findings.charts)
            for position, panel in enumerate(chart.panels)
        ]
        shared, *_, position, number = max(offered)
        used += [panel := findings.charts[-number].panels[-position]] if shared else []
        small = replace(panel, title=title, note="") if shared else Panel(title, "", "")
        panels.append(small)
        sources.append(-number if shared else None)
    caption = "Orange is the samples, and blue the realizations."
    caption += f" Not checked: {', '.join(skipped).lower()}." if skipped else ""
    return (Chart(TITLE, panels, caption, 3 if len(panels) <= 9 else 4), sources) if panels else None
