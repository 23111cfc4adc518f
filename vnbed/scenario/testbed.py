"""The `[testbed]` table: how a scenario runs live."""

from typing import Literal

from pydantic import Field

from vnbed.scenario.section import Section

Fault = Literal[
    "none",
    "halved-reservations",
    "no-reservations",
    "no-shaping",
    "wrong-slots",
    "reordering",
    "no-delay",
    "open-gates",
]


class TestbedSection(Section):
    mbps_per_unit: float | None = Field(default=None, gt=0, le=1e6)
    splitting: Literal["hash"] = "hash"
    update: Literal["hitless", "make-before-break", "break-before-make"] = "hitless"
    fault: Fault = "none"
