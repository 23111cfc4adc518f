"""What the command hands to the worker in the sandbox."""

from collections.abc import Mapping
from dataclasses import dataclass

from embedder.events import Event
from topo.substrate import Ends, Substrate
from vnbed.scenario.testbed import TestbedSection


@dataclass(frozen=True, slots=True)
class Job:
    substrate: Substrate
    events: tuple[Event, ...]
    settings: TestbedSection
    delay_bounds_ms: Mapping[tuple[str, Ends], float]  # by request and virtual link
