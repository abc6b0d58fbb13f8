"""The parameters of high-order simulation of grades."""

from dataclasses import fields
from typing import Annotated

from pydantic import PositiveFloat, field_validator

from geosim_core.methods.high_order import HighOrderSettings
from geosim_core.methods.high_order.settings import HIGHEST_ORDER, MODES, MOST_NEIGHBOURS, Mode
from geosim_core.model.grid import BlockModel
from geosim_core.operations.high_order.image_input import ImageVariable, image_variable_option
from geosim_core.operations.modelling.following import FieldSettings
from geosim_core.operations.modelling.image_placing import FIT_HELP, FIT_LABEL
from geosim_core.operations.modelling.method import SimulationParameters
from geosim_core.workflow.parameters import Input, option

_DEFAULT = HighOrderSettings()
_STABILISED = ("as_published", [False])
_BY_CELL = ("mode", [None, *MODES])
_MATCHING = ("mode", [None, "series", "samples", "multiscale"])
_LEARNED = ("mode", [None, "kernel", "samples", "multiscale"])


class HighOrderParameters(FieldSettings, SimulationParameters):
    training_image: Annotated[str, Input(BlockModel)] | None = option(
        None,
        "Training image",
        "A grid of grades that shows the patterns to expect, such as blast holes of a mined area. It may have gaps.",
        blank="none",
    )
    training_variable: ImageVariable = image_variable_option()
    mode: Mode | None = option(
        None,
        "Mode",
        "Patches lays whole bodies from the image. Kernel learns each cell's distribution from it, and series writes "
        "that as a polynomial. Multiscale corrects the image by the samples. Samples needs no image. Automatic: "
        "patches for two populations of grade, kernel for one, and samples with no image.",
    )
    fit_image: bool | None = option(
        None,
        FIT_LABEL,
        f"{FIT_HELP} Automatic: yes, unless the mode chosen is kernel or series.",
        advanced=True,
        when=("training_image", None),
    )
    as_published: bool = option(
        False,
        "As published",
        "Yao's equations with no stabilising, misprints apart. Prototypes are the likeliest rather than the peaks, and "
        "replicates are still capped. It is noisier, and misses the histogram.",
        advanced=True,
    )
    outline: bool | None = option(
        None,
        "Whole bodies",
        "Yes lays bodies by patches of the image, whatever the mode that uses it. No keeps the automatic mode from "
        "doing so.",
        advanced=True,
        when=_STABILISED,
    )
    revisit: bool | None = option(
        None,
        "Join loose ends",
        "Yes is the same as asking for whole bodies, unless those are turned off.",
        advanced=True,
        when=_STABILISED,
    )
    order: int = option(
        _DEFAULT.order,
        "Polynomial order",
        "The highest Legendre polynomial. A higher order tells closer grades apart, and needs more replicates.",
        advanced=True,
        when=_BY_CELL,
        ge=2,
        le=HIGHEST_ORDER,
    )
    neighbours: int | None = option(
        None,
        "Neighbours",
        "The most samples and simulated cells in a data event. Automatic: 12.",
        advanced=True,
        ge=1,
        le=MOST_NEIGHBOURS,
    )
    search_radius: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = option(
        None,
        "Search radius",
        "Along the grid's axes. Automatic: from the continuity of the image, or without one of the samples.",
        unit="length",
        parts=("x", "y", "z"),
        advanced=True,
        when=_BY_CELL,
    )
    replicates: int | None = option(
        None,
        "Replicates scanned",
        "How many places in the image, or in samples mode how many samples, are compared with each data event; −1 for "
        "all. Automatic: 4,096 for patches; all of an image of up to 20,000 cells, or 10,000 of a larger one; or "
        "2,048 samples.",
        advanced=True,
    )
    least_replicates: int = option(
        _DEFAULT.least_replicates,
        "Fewest replicates",
        "Far neighbours are dropped until this many replicates are matched among the samples, or in series mode pass "
        "the similarity filter.",
        advanced=True,
        when=_MATCHING,
        ge=1,
    )
    least_effective: float = option(
        _DEFAULT.least_effective,
        "Fewest effective replicates",
        "Neighbours count only as far as this many replicates share the weight. Fewer copies the image more closely; "
        "more is safer with an image that may be wrong.",
        advanced=True,
        when=_STABILISED,
        ge=1,
    )
    lag_tolerance: float | None = option(
        None,
        "Lag tolerance",
        "How far a match may lie from where a neighbour should be. Automatic: from the spacing of the samples, or two "
        "cells in series mode.",
        unit="length",
        advanced=True,
        when=_MATCHING,
        gt=0,
    )
    angle_tolerance: float | None = option(
        None,
        "Angle tolerance",
        "How far a match may stray from a neighbour's direction. Automatic: 30° in series mode; otherwise 25° as "
        "published, and else the nearest sample in any direction.",
        unit="°",
        advanced=True,
        when=_MATCHING,
        gt=0,
        lt=90,
    )
    bandwidth: float | None = option(
        None,
        "Bandwidth",
        "How far a match may lie to the side of a neighbour's direction. Automatic: the lag tolerance in series mode, "
        "and otherwise no limit.",
        unit="length",
        advanced=True,
        when=_MATCHING,
        gt=0,
    )
    divisions: int = option(
        _DEFAULT.divisions,
        "Divisions",
        "How many evenly spaced prototype distributions cover the range of grades.",
        advanced=True,
        when=_LEARNED,
        ge=10,
        le=500,
    )
    prototypes: int | None = option(
        None,
        "Prototypes",
        "How many of them, the likeliest, may make up a cell's distribution. Automatic: all, or 20 as published.",
        advanced=True,
        when=_LEARNED,
        ge=1,
    )
    prototype_width: float = option(
        _DEFAULT.prototype_width,
        "Prototype width",
        "Their standard deviation, on a scale where the grades run from −1 to 1.",
        advanced=True,
        when=_LEARNED,
        ge=0.001,
        le=0.5,
    )
    steering: float = option(
        _DEFAULT.steering,
        "Histogram steering",
        "How firmly each realization is led to its histogram; 0 for not at all.",
        advanced=True,
        when=_STABILISED,
        ge=0,
        le=20,
    )

    @field_validator("replicates")
    @classmethod
    def _some_or_all(cls, replicates: int | None) -> int | None:
        if replicates is not None and replicates < 1 and replicates != -1:
            raise ValueError(f"`replicates` is {replicates}: give a number above zero, or −1 for all.")
        return replicates

    def settings(self) -> HighOrderSettings:
        return HighOrderSettings(**{field.name: getattr(self, field.name) for field in fields(HighOrderSettings)})
