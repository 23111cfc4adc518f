"""The `[testbed]` table: how a scenario runs live."""

from typing import Literal

from pydantic import Field

from controller.splitting import Splitting, Splittings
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
    "no-cpu-limits",
    "halved-cpu",
    "no-ordering",
]


class TestbedSection(Section):
    mbps_per_unit: float | None = Field(default=None, gt=0, le=1e6)
    splitting: Splitting = "hash"
    request_splitting: dict[str, Splitting] = Field(default_factory=dict)
    single_flow: bool = False
    update: Literal["hitless", "make-before-break", "break-before-make"] = "hitless"
    fault: Fault = "none"

    @property
    def splittings(self) -> Splittings:
        return Splittings(self.splitting, self.request_splitting)
