"""Tells the story of a run on standard error while it happens."""

from collections import defaultdict
from typing import Any

from rich.console import Console
from rich.status import Status
from rich.text import Text

from embedder.events import Admit, Depart, Event, Evict, Fail, Migrate, Reject, Restore
from topo.request import Workload
from topo.wording import counted, printable


class Progress:
    """A listener for `Run.execute`. A live run tells each event when it is carried out."""

    def __init__(self, console: Console, status: Status, workload: Workload, live: bool) -> None:
        self._console = console
        self._status = status
        self._workload = workload
        self._arrivals = {request.id: request.arrival for request in workload.requests}
        self._live = live
        self._story: dict[float, list[str]] = defaultdict(list)
        self._decided = 0

    def __call__(self, topic: str, value: Any) -> None:
        if topic == "embedded":
            self._decided += isinstance(value, Admit | Reject)
            self._status.update(f"embedding: {self._decided} of {len(self._arrivals)} requests")
            if self._live:
                self._story[value.time].append(self._sentence(value))
        elif topic == "instant":
            for sentence in self._story.pop(value, ()):
                self.say(f"t={value:<6g} {sentence}")
        elif topic == "progress" and self._console.is_terminal:
            self._status.update(Text(printable(value)))
        elif topic == "progress":
            self.say(f"         {value}")
        elif topic == "notice":
            self.say(f"notice: {value}")

    def say(self, line: str) -> None:
        self._console.print(Text(printable(line)), soft_wrap=True)

    def _sentence(self, event: Event) -> str:
        match event:
            case Depart():
                return f"{event.request} departs"
            case Reject():
                return f"{event.request} is rejected: {event.reason}"
            case Evict():
                return f"{event.request} is evicted: {event.reason}"
            case Fail() | Restore():
                part = f"link {'-'.join(event.link)}" if event.link else f"node {event.node}"
                return f"substrate {part} {'fails' if isinstance(event, Fail) else 'is restored'}"
            case Migrate():
                return f"{event.embedding.request} migrates"
            case Admit(now, embedding):
                facts = [counted(len(embedding.links), "virtual link")]
                if split := sum(len(link.paths) > 1 for link in embedding.links):
                    facts.append(f"{split} split")
                window = self._workload.window
                if window and (
                    waited := int((now - self._arrivals[embedding.request]) / window - 1e-9)
                ):
                    facts.append(f"after {counted(waited, 'window')} in the queue")
                return f"{embedding.request} is admitted: {', '.join(facts)}"
