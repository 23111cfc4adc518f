"""One run: from a scenario to the files in its folder, with or without packets."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

from embedder.events import Admit, Event
from vnbed.live.job import CarryOut, Job
from vnbed.live.launcher import Listener, Worker, worker_command
from vnbed.report import write_report
from vnbed.results.encoding import FORMAT, event_record, inputs_record
from vnbed.results.environment import describe_environment
from vnbed.results.folder import INPUTS, RESULTS, RunFolder
from vnbed.scenario.inputs import build_inputs
from vnbed.scenario.model import Scenario
from vnbed.simulation import Simulation


class Run:
    """Making one checks the input and the machine; only then is a folder claimed.

    `execute` does the whole scenario. A session does it piece by piece, with the other methods.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        live: bool,
        out: Path | None,
        name: str,
        command: Sequence[str] = (),
        plugin: object = None,
    ) -> None:
        self.scenario = scenario
        self.inputs = build_inputs(scenario)
        self.simulation = Simulation(scenario, self.inputs, plugin)
        self._requests = {request.id: request for request in self.inputs.workload.requests}
        self._worker_command = worker_command() if live else []
        self._listen: Listener = lambda topic, value: None
        self.folder = RunFolder(out, name)
        self.results: dict[str, Any] = {
            "format": FORMAT,
            "mode": "run" if live else "simulate",
            "status": "unfinished",
            "scenario": scenario.model_dump(mode="json"),
            "environment": describe_environment() | {"command": list(command)},
            "notices": [],
            "summary": {},
            "timings": {},
            "checks": [],
            "disruptions": [],
            "bystanders": [],
        }

    def execute(self, listen: Listener) -> None:
        with self.recording(listen):
            # The events come first, since the rates of a live run are chosen to suit them all.
            events = self.log(self.simulation)
            if self._worker_command:
                self._test(events)

    @contextmanager
    def recording(self, listen: Listener) -> Iterator[None]:
        """However this ends, the folder holds what had been done by then."""
        self._listen = listen
        started = time.monotonic()
        self._save()
        try:
            self.folder.write_json(INPUTS, inputs_record(self.inputs))
            for notice in self.inputs.notices:
                self.hear("notice", notice)
            yield
            self.results["status"] = "complete"
        except BaseException as error:
            self.results["error"] = (
                "interrupted" if isinstance(error, KeyboardInterrupt) else str(error)
            )
            raise
        finally:
            self.results["timings"]["total_s"] = time.monotonic() - started
            self._save()
            write_report(self.folder.path)

    def log(self, events: Iterable[Event]) -> list[Event]:
        """Store the simulation's events, and return them if there is a network to take them."""
        if self.simulation.workload is not self.inputs.workload:  # a request came by hand
            self.inputs = replace(self.inputs, workload=self.simulation.workload)
            self._requests = {request.id: request for request in self.inputs.workload.requests}
            self.folder.write_json(INPUTS, inputs_record(self.inputs))
        kept = []
        for event in events:
            self.folder.append_event(event_record(event))
            self._listen("embedded", event)
            if self._worker_command:
                kept.append(event)
        self._save()
        return kept

    @contextmanager
    def network(self, foreseen: Sequence[Event]) -> Iterator[Worker]:
        """The live substrate, at rates that would suit these events."""
        with closing(Worker(self._worker_command, self.hear)) as worker:
            worker.ask(Job(self.inputs.substrate, tuple(foreseen), self.scenario.testbed))
            yield worker

    def carry_out(self, worker: Worker, events: Iterable[Event], *, checked: bool) -> None:
        for _, group in groupby(events, key=lambda event: event.time):
            instant = tuple(group)
            admitted = [e.embedding.request for e in instant if isinstance(e, Admit)]
            worker.ask(CarryOut(instant, tuple(map(self._requests.__getitem__, admitted)), checked))

    def hear(self, topic: str, value: Any) -> None:
        """Store a message, if it is of a kind to keep, and pass it on."""
        if topic == "raw":
            self.folder.write(*value)
        elif topic == "notice":
            self.results["notices"].append(value)
        elif topic in ("checks", "disruptions", "bystanders"):
            self.results[topic] += value
            self._save()
        elif topic in ("environment", "timings"):
            self.results[topic] |= value
            self._save()
        self._listen(topic, value)

    def _test(self, events: list[Event]) -> None:
        if not any(isinstance(event, Admit) and event.embedding.links for event in events):
            self.hear("notice", "no virtual link was admitted, so no network was built")
            return
        with self.network(events) as worker:
            self.carry_out(worker, events, checked=True)

    def _save(self) -> None:
        self.results["summary"] = self.simulation.summary()
        self.folder.write_json(RESULTS, self.results, indent=1)
