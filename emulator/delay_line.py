"""Propagation delay in user space, for kernels without netem.

    python -m emulator.delay_line FROM_FD,TO_FD,SECONDS...

Frames that leave one tap device enter another that much later. Each direction has one queue with
no bound of its own: it keeps order, and holds no more than the shaper before it lets through.
"""

import gc
import heapq
import select
import sys
import time
from itertools import count
from pathlib import Path

from emulator.taps import read_frames, write_frame


def main() -> None:
    gc.disable()
    Path("/proc/self/comm").write_text("vnbed-delay")
    lines = {}
    readable = select.epoll()
    for argument in sys.argv[1:]:
        source, sink, seconds = argument.split(",")
        lines[int(source)] = int(sink), float(seconds)
        readable.register(int(source), select.EPOLLIN)
    in_flight: list[tuple[float, int, int, bytes]] = []
    serial = count()
    while True:
        wait_s = max(in_flight[0][0] - time.monotonic(), 0) if in_flight else None
        # epoll's own timeout is in whole milliseconds, and select's is not.
        if select.select([readable], [], [], wait_s)[0]:
            for fd, _ in readable.poll(0):
                sink_fd, delay_s = lines[fd]
                for frame in read_frames(fd):
                    due = time.monotonic() + delay_s
                    heapq.heappush(in_flight, (due, next(serial), sink_fd, frame))
        while in_flight and in_flight[0][0] <= time.monotonic():
            _, _, sink_fd, frame = heapq.heappop(in_flight)
            write_frame(sink_fd, frame)


if __name__ == "__main__":
    main()
