"""The demo's workflow: its data, then a tour of the methods."""

from pathlib import Path

from geosim_core.workflow.step import Step
from geosim_core.workflow.workflow_file import read_workflow

DEMO_DATA = "demo_data"
WORKFLOW = Path(__file__).with_name("demo.toml")


def demo_steps() -> tuple[list[Step], list[Step]]:
    """The steps that make the data, and those of the tour."""
    steps = read_workflow(WORKFLOW)
    return [step for step in steps if step.op == DEMO_DATA], [step for step in steps if step.op != DEMO_DATA]
