"""One run: from a scenario to the files in its folder, with or without packets."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from embedder.events import Admit, Event
from vnbed.live.job import Job
from vnbed.live.launcher import carry_out, worker_command
from vnbed.report import write_report
from vnbed.results.encoding import FORMAT, event_record, inputs_record
from vnbed.results.environment import describe_environment
from vnbed.results.folder import INPUTS, RESULTS, RunFolder
from vnbed.scenario.inputs import build_inputs
from vnbed.scenario.model import Scenario
from vnbed.simulation import Simulation

Listener = Callable[[str, Any], None]  # a topic, such as "progress" or "event", and its value


class Run:
    """Making one checks the input and the machine; only then is a folder claimed."""

    def __init__(
        self,
        scenario: Scenario,
        *,
        live: bool,
        out: Path | None,
        name: str,
        command: Sequence[str] = (),
    ) -> None:
        self._scenario = scenario
        self.inputs = build_inputs(scenario)
        self._simulation = Simulation(scenario, self.inputs)
        self._worker = worker_command() if live else None
        self.folder = RunFolder(out, name)
        self.results: dict[str, Any] = {
            "format": FORMAT,
            "mode": "run" if live else "simulate",
            "status": "unfinished",
            "scenario": scenario.model_dump(mode="json"),
            "environment": describe_environment() | {"command": list(command)},
            "notices": list(self.inputs.notices),
            "summary": {},
            "timings": {},
            "checks": [],
            "disruptions": [],
            "bystanders": [],
        }

    def execute(self, listen: Listener) -> None:
        """However this ends, the folder holds what had been done by then."""
        started = time.monotonic()
        self._save()
        try:
            self.folder.write_json(INPUTS, inputs_record(self.inputs))
            events = self._embed(listen)
            if self._worker:
                self._test(self._worker, events, listen)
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

    def _embed(self, listen: Listener) -> list[Event]:
        """The events come first, since the rates of a live run are chosen to suit them all."""
        events = []
        for event in self._simulation:
            self.folder.append_event(event_record(event))
            listen("embedded", event)
            if self._worker:
                events.append(event)
        self._save()
        return events

    def _test(self, worker: list[str], events: list[Event], listen: Listener) -> None:
        if not any(isinstance(event, Admit) and event.embedding.links for event in events):
            notice = "no virtual link was admitted, so no network was built"
            self.results["notices"].append(notice)
            listen("notice", notice)
            return
        bounds_ms = {
            (request.id, link.ends): link.max_delay_ms
            for request in self.inputs.workload.requests
            for link in request.links
            if link.max_delay_ms is not None
        }
        job = Job(self.inputs.substrate, tuple(events), self._scenario.testbed, bounds_ms)
        with closing(carry_out(worker, job)) as messages:
            for topic, value in messages:
                if topic == "raw":
                    self.folder.write(*value)
                elif topic in ("checks", "disruptions", "bystanders"):
                    self.results[topic] += value
                    self._save()
                elif topic in ("environment", "timings"):
                    self.results[topic] |= value
                    self._save()
                listen(topic, value)

    def _save(self) -> None:
        self.results["summary"] = self._simulation.summary()
        self.folder.write_json(RESULTS, self.results, indent=1)
