"""What the command hands to the worker in the sandbox."""

from dataclasses import dataclass

from embedder.events import Event
from topo.substrate import Substrate
from vnbed.scenario.testbed import TestbedSection


@dataclass(frozen=True, slots=True)
class Job:
    substrate: Substrate
    events: tuple[Event, ...]
    settings: TestbedSection
