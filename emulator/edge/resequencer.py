"""The far end: puts numbered frames back in order. Pure."""

import heapq
import math
from collections import deque

MODULUS = 1 << 32
MOST_FRAMES = 16384


class Resequencer:
    """Frames come out in order and at most once, whatever goes in.

    None is held longer than `patience_s`, and no more than `most_frames` are held. At either limit
    the missing ones before it are given up, and dropped if they still come. Numbers wrap: of the
    others, half count as ahead of the one that is awaited, and half as behind.

    >>> resequencer = Resequencer(patience_s=1.0)
    >>> for number in (1, 0, 3):
    ...     resequencer.take(number, b"%d" % number, now_s=0.0)
    >>> resequencer.release(0.5), resequencer.release(1.0)
    ([b'0', b'1'], [b'3'])
    """

    def __init__(
        self, patience_s: float = 0.0, most_frames: int = MOST_FRAMES, modulus: int = MODULUS
    ) -> None:
        self.patience_s = patience_s
        self._most_frames = most_frames
        self._modulus = modulus
        self._awaited = 0  # these are places in the whole stream, and never wrap
        self._held: dict[int, bytes] = {}
        self._places: list[int] = []  # a heap of those held
        self._deadlines: deque[tuple[float, int]] = deque()
        self._ready: list[bytes] = []

    def take(self, number: int, frame: bytes, now_s: float) -> None:
        ahead = (number - self._awaited) % self._modulus
        place = self._awaited + ahead
        if ahead >= self._modulus // 2 or place in self._held:
            return
        self._held[place] = frame
        heapq.heappush(self._places, place)
        self._deadlines.append((now_s + self.patience_s, place))
        full = len(self._held) > self._most_frames
        self._advance(self._places[0] if full else self._awaited)

    def release(self, now_s: float) -> list[bytes]:
        while self.next_s <= now_s:
            self._advance(self._deadlines[0][1])
        ready, self._ready = self._ready, []
        return ready

    @property
    def next_s(self) -> float:
        """When the frame that has been held longest must go."""
        return self._deadlines[0][0] if self._deadlines else math.inf

    def __len__(self) -> int:
        return len(self._held)

    def _advance(self, place: int) -> None:
        """Give up on what is missing before `place`, and let go all that is then in order."""
        self._awaited = place
        while self._places and self._places[0] <= self._awaited:
            first = heapq.heappop(self._places)
            self._ready.append(self._held.pop(first))
            self._awaited = max(self._awaited, first + 1)
        while self._deadlines and self._deadlines[0][1] < self._awaited:
            self._deadlines.popleft()
