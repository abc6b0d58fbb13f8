"""The checks of a simulation as one page: a small plot for each, under its verdict."""

import re
import textwrap
from dataclasses import replace

from geosim_core.model.chart import Chart, Panel
from geosim_core.model.findings import Findings
from geosim_core.model.numbers import figures

MARKS = {"pass": "✓", "warning": "⚠"}
TITLE = "All checks"
# The mean is judged on the histogram's plot.
_PLOTTED_WITH = {"mean": "histogram"}


def _stems(text: str) -> set[str]:
    words = re.findall(r"[a-z]{4,}", text.partition(":")[0].lower())
    return {_PLOTTED_WITH.get(word, word)[:8].removesuffix("s") for word in words}


def _small(panel: Panel, title: str) -> Panel:
    """Its own title, which says what of the check it shows, goes under it."""
    own = " ".join(panel.title.split())
    below = f"{panel.x_label}; {own[:1].lower()}{own[1:]}" if own and panel.x_label else own or panel.x_label
    beside = panel.y_label if len(panel.y_label) <= 22 else textwrap.fill(panel.y_label.partition(", ")[0], 20)
    return replace(
        panel,
        title=title,
        note="",
        equal_axes=False,
        x_label=textwrap.shorten(below, 44, placeholder="…"),
        y_label=beside,
    )


def _variable_of(check: str, findings: Findings) -> str:
    """Among several grades, a check and its charts start alike, as in "Cu: "."""
    start = "".join(check.partition(": ")[:2])
    return start if ": " in start and any(chart.title.startswith(start) for chart in findings.charts) else ""


def check_overview(findings: Findings) -> tuple[Chart, list[int | None]] | None:
    """The page, and for each of its panels the number of the whole chart. None if there are no verdicts."""
    verdicts = findings.tables.get("Verdicts")
    if verdicts is None or not {"Check", "Result"} <= set(verdicts) or not findings.charts:
        return None
    panels, sources, used, skipped = [], [], list[Panel](), []
    first, passed = _variable_of(verdicts["Check"].iloc[0], findings), 0
    for row in verdicts.to_dict("records"):
        name, result, measure = row["Check"], row["Result"], str(row.get("Measure", ""))
        variable = _variable_of(name, findings)
        if variable not in ("", first) and result != "warning":
            passed += result == "pass"
            continue
        if result not in MARKS:
            skipped.append(variable + name.removeprefix(variable).lower())
            continue
        title = f"{MARKS[result]} {name}: {result}"
        if "Figure" in row and "Tolerance" in row:
            title += f"\n{figures(row['Figure'])}, against {figures(row['Tolerance'])} allowed"
        # The verdict is that of the worst variable and direction, which its measure names.
        offered = [
            (
                len(_stems(name.removeprefix(variable)) & _stems(chart.title.removeprefix(variable))),
                chart.title.removeprefix(variable).partition(": ")[2] in measure,
                all(panel is not other for other in used),
                len(
                    set(re.findall(r"\w+", panel.title.lower())) & set(re.findall(r"\w+", f"{name} {measure}".lower()))
                ),
                -position,
                -number,
            )
            for number, chart in enumerate(findings.charts)
            for position, panel in enumerate(chart.panels)
            if chart.title.startswith(variable)
        ]
        shared, *_, position, number = max(offered)
        used += [panel := findings.charts[-number].panels[-position]] if shared else []
        panels.append(_small(panel, title) if shared else Panel(title, "", ""))
        sources.append(-number if shared else None)
    caption = "Orange is the samples, and blue the model."
    caption += f" Not checked: {', '.join(skipped)}." if skipped else ""
    caption += f" The other variables pass {passed} more checks." if passed else ""
    return (Chart(TITLE, panels, caption, 3 if len(panels) <= 9 else 4), sources) if panels else None
