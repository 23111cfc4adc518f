"""A scenario's run through the online loop, with its accounts."""

import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from embedder.algorithms import make_algorithm
from embedder.events import Event
from embedder.interface import Algorithm
from embedder.loop import observed_period, run_online
from embedder.revenue import Accounts
from topo.substrate import Substrate
from vnbed.scenario.inputs import Inputs
from vnbed.scenario.model import Scenario


class Simulation:
    """Iterating runs the audited online loop lazily, once; a later loop goes on from there."""

    def __init__(self, scenario: Scenario, inputs: Inputs) -> None:
        self._name = scenario.embedder.algorithm
        self._settings = settings = scenario.embedder.settings(scenario.seed)
        self._workload = workload = inputs.workload
        algorithm = make_algorithm(self._name, inputs.substrate, settings)
        self.accounts = Accounts(workload, settings.alpha)
        # An algorithm may have a summary of its own, as `exact` has of its proven gap.
        self._own_summary: Callable[[], Mapping[str, Any]] = getattr(algorithm, "summary", dict)
        self._events = run_online(
            inputs.substrate, workload, algorithm, settings, remake=self._remake
        )
        self._embed_seconds = 0.0
        self._now = 0.0
        self._finished = False

    def __iter__(self) -> Iterator[Event]:
        while True:
            started = time.perf_counter()
            event = next(self._events, None)
            self._embed_seconds += time.perf_counter() - started
            if event is None:
                decided = self.accounts.accepted + self.accounts.rejected
                self._finished = decided == len(self._workload.requests)
                return
            self.accounts.record(event)
            self._now = event.time
            yield event

    def summary(self) -> dict[str, Any]:
        """The `summary` of results.json, for the events so far. docs/paper.md defines each key."""
        accounts = self.accounts
        start, end = observed_period(self._workload)
        if not self._finished:
            end = min(end, self._now + self._workload.window)
        average = accounts.average(start, end)
        cost = accounts.accepted_cost
        summary = {
            "requests": len(self._workload.requests),
            "accepted": accounts.accepted,
            "rejected": accounts.rejected,
            "evicted": accounts.evicted,
            "migrations": accounts.migrations,
            "revenue": average.revenue,
            "bandwidth_cost": average.bandwidth_cost,
            "cpu_cost": average.cpu_cost,
            "accepted_revenue": accounts.accepted_revenue,
            "revenue_to_cost": accounts.accepted_revenue / cost if cost else 0.0,
            "embed_seconds": self._embed_seconds,
        }
        return summary | {k: v for k, v in self._own_summary().items() if k not in summary}

    def _remake(self, substrate: Substrate) -> Algorithm:
        self._own_summary = dict  # it would cover only a part of the run
        return make_algorithm(self._name, substrate, self._settings)
