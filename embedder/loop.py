"""The online loop of the paper's Figure 2: windows, the queue, departures and failures."""

import heapq
import math
from collections import deque
from collections.abc import Callable, Iterator
from itertools import count

from embedder.audit import Audit, AuditError
from embedder.events import Admit, Depart, Event, Evict, Migrate, Reject
from embedder.failures import outages, repair
from embedder.interface import Algorithm, Decision, Settings
from embedder.revenue import by_revenue
from topo.request import Request, Workload
from topo.substrate import Substrate


def run_online(
    substrate: Substrate,
    workload: Workload,
    algorithm: Algorithm,
    settings: Settings,
    *,
    remake: Callable[[Substrate], Algorithm] | None = None,
) -> Iterator[Event]:
    """The events of a run, in order, each audited before it is yielded.

    A request is first tried at the end of the window in which it arrives, and then at the end
    of up to `max_wait` more. The algorithm is asked only when a request waits. The run ends
    when every request is rejected, has departed or stays for ever.

    A workload with failures needs `remake`, which makes the algorithm for what is up.
    """
    loop = _Loop(substrate, workload, algorithm, settings, remake)
    arrivals = deque(sorted(workload.requests, key=lambda request: request.arrival))
    if workload.window == 0:
        for request in arrivals:
            loop.enqueue(request, max_wait=0)
            yield from loop.advance(request.arrival)
    else:
        window = 0
        while arrivals or loop.queue:
            window = window + 1 if loop.queue else _window_of(arrivals[0], workload)
            while arrivals and _window_of(arrivals[0], workload) <= window:
                request = arrivals.popleft()
                own = request.max_wait
                loop.enqueue(request, workload.max_wait if own is None else own)
            yield from loop.advance(window * workload.window)
    yield from loop.catch_up(math.inf)


def observed_period(workload: Workload) -> tuple[float, float]:
    """The time over which a run's revenue is averaged: while requests keep coming.

    It starts at the first decision and ends one window after the last arrival is first tried.
    Without windows, the mean gap between arrivals stands in for that window.
    """
    if not workload.requests:
        return 0.0, 0.0
    if workload.window:
        windows = [_window_of(request, workload) for request in workload.requests]
        return min(windows) * workload.window, (max(windows) + 1) * workload.window
    times = [request.arrival for request in workload.requests]
    first, last = min(times), max(times)
    return first, last + ((last - first) / (len(times) - 1) if last > first else 1.0)


def _window_of(request: Request, workload: Workload) -> int:
    """Counted from 1, so that window n ends at n times the window's length."""
    return math.floor(request.arrival / workload.window) + 1


class _Loop:
    def __init__(
        self,
        substrate: Substrate,
        workload: Workload,
        algorithm: Algorithm,
        settings: Settings,
        remake: Callable[[Substrate], Algorithm] | None,
    ) -> None:
        self.queue: dict[str, Request] = {}
        self._waits_left: dict[str, int] = {}
        self._due: list[tuple[float, int, str]] = []
        self._admissions = count()
        self._outages = deque(outages(workload.failures))
        self._algorithm: Algorithm | None = algorithm
        self._remake = remake
        self._alpha = settings.alpha
        self._audit = Audit(substrate, workload, settings)

    def enqueue(self, request: Request, max_wait: int) -> None:
        self.queue[request.id] = request
        self._waits_left[request.id] = max_wait

    def advance(self, time: float) -> Iterator[Event]:
        yield from self.catch_up(time)
        yield from self._decide(time)

    def catch_up(self, until: float) -> Iterator[Event]:
        """What happens between decisions, each thing at its own time."""
        audit = self._audit
        while self._outages and self._outages[0][0].time <= until:
            switches = self._outages.popleft()
            time = switches[0].time
            yield from self._departures(time)
            audit.check(switches)
            repairs = repair(audit.ledger, time, self._alpha)
            audit.check(repairs)
            audit.check_nothing_is_broken(time)
            evicted = {event.request for event in repairs if isinstance(event, Evict)}
            self._due = sorted(due for due in self._due if due[2] not in evicted)
            self._algorithm = None
            yield from switches
            yield from repairs
        yield from self._departures(until)

    def _departures(self, until: float) -> Iterator[Depart]:
        while self._due and self._due[0][0] <= until:
            time, _, request = heapq.heappop(self._due)
            event = Depart(time, request)
            self._audit.check([event])
            yield event

    def _decide(self, time: float) -> list[Event]:
        decision = self._ask(time)
        events: list[Event] = [Migrate(time, embedding) for embedding in decision.migrated]
        for embedding in decision.admitted:
            if embedding.request not in self.queue:
                detail = f"request {embedding.request} at time {time:g}: it is not waiting"
                raise AuditError("queue", detail)
            request = self._dequeue(embedding.request)
            events.append(Admit(time, embedding))
            if math.isfinite(request.duration):
                due = (time + request.duration, next(self._admissions), request.id)
                heapq.heappush(self._due, due)
        for name in list(self.queue):
            self._waits_left[name] -= 1
            if self._waits_left[name] < 0:
                self._dequeue(name)
                reason = decision.refused.get(name) or "the algorithm did not admit it"
                events.append(Reject(time, name, reason))
        self._audit.check(events)
        return events

    def _ask(self, time: float) -> Decision:
        view = self._audit.ledger.view(time)
        if not view.substrate.nodes:
            return Decision(refused=dict.fromkeys(self.queue, "every substrate node is down"))
        if self._algorithm is None:
            if self._remake is None:
                raise TypeError("run_online needs `remake` for a workload with failures")
            self._algorithm = self._remake(view.substrate)
        return self._algorithm.decide(view, tuple(by_revenue(self.queue.values(), self._alpha)))

    def _dequeue(self, name: str) -> Request:
        del self._waits_left[name]
        return self.queue.pop(name)
