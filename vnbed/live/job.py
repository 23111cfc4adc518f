"""What the command tells the worker in the sandbox: first a job, then any number of orders."""

from dataclasses import dataclass

from embedder.events import Event
from topo.request import Request
from topo.substrate import Substrate
from vnbed.scenario.testbed import TestbedSection


@dataclass(frozen=True, slots=True)
class Job:
    """Build this substrate, with rates that would suit the `foreseen` events."""

    substrate: Substrate
    foreseen: tuple[Event, ...]
    settings: TestbedSection


@dataclass(frozen=True, slots=True)
class CarryOut:
    """`requests` are those that the events admit. If `checked`, what changes is then tested."""

    events: tuple[Event, ...]
    requests: tuple[Request, ...]
    checked: bool


Order = CarryOut
