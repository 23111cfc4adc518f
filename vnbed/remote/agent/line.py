"""The agent's end of the connection: one JSON list [topic, values...] a line, each way."""

from __future__ import annotations

import json
import os
import queue
import select
import sys
import threading
from contextlib import suppress

MARK = "vnbed> "  # tells our lines from whatever the login shell prints
PULSE_S = 2
SILENCE_S = 30  # after which either side takes the other for gone; a pulled cable says nothing


class Line:
    """`stop` is set when the user asks for that, and when the connection is lost."""

    def __init__(self) -> None:
        self.stop = threading.Event()
        self._answers: queue.SimpleQueue[tuple[str, str] | None] = queue.SimpleQueue()
        self._outgoing: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._outgoing.put("")  # ends the shell's last line
        for work in (self._listen, self._speak):
            threading.Thread(target=work, daemon=True).start()

    def send(self, *message: object) -> None:
        """Never waits, so a dead connection holds up nothing."""
        self._outgoing.put(MARK + json.dumps(message))

    def ask(self, *message: object) -> tuple[str, str] | None:
        """The answer, or None if the connection is lost first."""
        self.send(*message)
        answer = self._answers.get()
        if answer is None:
            self._answers.put(None)  # for later questions
        return answer

    def _listen(self) -> None:
        pending = b""
        with suppress(OSError):
            while select.select([0], [], [], SILENCE_S)[0] and (data := os.read(0, 4096)):
                *lines, pending = (pending + data).split(b"\n")
                for topic, value in map(json.loads, filter(None, lines)):
                    if topic == "stop":
                        self.stop.set()
                    else:
                        self._answers.put((topic, value))
        self.stop.set()
        self._answers.put(None)

    def _speak(self) -> None:
        with suppress(OSError):
            while True:
                try:
                    line = self._outgoing.get(timeout=PULSE_S)
                except queue.Empty:
                    line = ""
                print(line, file=sys.stdout, flush=True)
