"""The name a result gets if the user gives none."""

from pathlib import Path

from geosim_app.forms.editors import readable
from geosim_core.workflow.parameters import File
from geosim_core.workflow.step import Step

# Where the operation's key would read badly. Braces hold keys of the step.
_NAMES = {
    "import_drillholes": "Drillholes",
    "composite": "Composites",
    "flag": "{source} flagged",
    "limit_grid": "{grid} limited",
    "cap": "{samples} capped",
    "filter": "{source} filtered",
    "calculate": "{source} with {variable}",
    "make_classes": "{source} classed",
    "edit_classes": "{source} reclassed",
    "crop_image": "{source} cropped",
    "rotate_image": "{source} rotated",
    "image_layer": "{source} layer",
    "image_from_samples": "{variable} image",
    "lva_smooth_field": "{field} smoothed",
    "high_order": "{variable} high-order",
    "high_order_categorical": "{variable} high-order",
    "high_order_inspector": "Inspected cell",
    "compare": "{variable} comparison",
    "summarise": "{source} summary",
    "grade_tonnage": "{source} grade–tonnage",
    "classify": "{source} classes",
    "resource_table": "{source} resources",
    "rank_realizations": "{source} cases",
    "ore_waste": "{source} ore and waste",
}


def usual_name(step: Step) -> str:
    texts = {key: value for key, value in step.settings.items() if isinstance(value, str)}
    if step.op in _NAMES:
        try:
            return _NAMES[step.op].format_map(texts)
        except KeyError:
            return step.operation.title
    if step.op.startswith("lva_field"):
        return "Anisotropy field"
    stems = [Path(slot.value).name.split(".")[0] for slot in step.slots(File) if not slot.marker.write]
    if stems and stems[0]:
        return stems[0]
    subject = texts.get("variable") or texts.get("source")
    return f"{subject} {readable(step.op, capital=False)}" if subject else readable(step.op)
