"""Carries out a run's events, one instant at a time, and checks what each one changed."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import groupby
from pathlib import Path

from controller.fabric import Circuit, Fabric, place, remove
from embedder.events import Admit, Depart, Event, Migrate
from emulator import openvswitch
from vnbed.live import migration, schedule
from vnbed.live.calibration import calibrate
from vnbed.live.channel import Channel
from vnbed.live.checking import Checker
from vnbed.live.job import Job
from vnbed.live.rates import Rates
from vnbed.live.survey import Survey
from vnbed.live.testbed import Testbed


def replay(job: Job, folder: Path, channel: Channel) -> None:
    channel.progress(f"starting {len(job.substrate.nodes)} switches")
    started = time.monotonic()
    testbed = Testbed(job.substrate, folder, job.settings.fault)
    up_s = time.monotonic() - started

    channel.progress("measuring the machine")
    calibration = calibrate(testbed)
    mbps_per_unit = job.settings.mbps_per_unit or schedule.fitting_rate(
        _states(job.events), calibration.budget
    )
    started = time.monotonic()
    testbed.shape(Rates(mbps_per_unit))
    channel.send("timings", {"substrate_up_s": up_s + time.monotonic() - started})
    channel.send(
        "environment",
        {
            "datapath": "userspace" if testbed.network.userspace else "kernel",
            "open_vswitch": openvswitch.version(),
            "mbps_per_unit": mbps_per_unit,
            "calibration": asdict(calibration),
        },
    )

    survey = Survey(testbed)
    checker = Checker(testbed, survey, calibration.budget, channel)
    for now, events in _instants(job.events):
        channel.send("instant", now)
        if leaving := [event.request for event in events if isinstance(event, Depart)]:
            survey.forget([c for request in leaving for c in testbed.fabric.requests[request]])
            testbed.depart(leaving)
        changed = []
        for event in events:
            if isinstance(event, Migrate):
                for old, new in migration.moves(testbed, event.embedding):
                    channel.progress(f"migrating {new.subject}")
                    record = migration.move(testbed, survey, old, new)
                    channel.send("disruptions", [{"time": now, **record}])
                    changed.append(new)
        changed += testbed.admit([event.embedding for event in events if isinstance(event, Admit)])
        for checks in checker.check(changed):
            channel.send("checks", [{"time": now, **asdict(check)} for check in checks])


def _instants(events: Sequence[Event]) -> Iterator[tuple[float, list[Event]]]:
    return ((now, list(group)) for now, group in groupby(events, key=lambda event: event.time))


def _states(events: Sequence[Event]) -> Iterator[list[Circuit]]:
    """What will be running whenever something is measured."""
    fabric = Fabric()
    for _, group in _instants(events):
        for event in group:
            if isinstance(event, Depart):
                fabric = remove(fabric, event.request)
            elif isinstance(event, Admit | Migrate):
                fabric = place(fabric, event.embedding)
        if any(isinstance(event, Admit | Migrate) for event in group):
            yield fabric.circuits
