"""The probe's sender: a process of its own, so that the work of a migration cannot hold it up.

    python -m traffic.pacer PACKETS_PER_S PAYLOAD_BYTES FD...

It takes turns on the given connected sockets until its standard input closes, then prints how
many packets each one sent.
"""

import select
import socket
import struct
import sys
import time

STAMP = struct.Struct("!Iq")  # number within the flow, time of sending in nanoseconds
LONGEST_S = 120


def main() -> None:
    packets_per_s, payload_bytes = float(sys.argv[1]), int(sys.argv[2])
    sockets = [socket.socket(fileno=int(fd)) for fd in sys.argv[3:]]
    sent = [0] * len(sockets)
    padding = bytes(payload_bytes - STAMP.size)
    print("ready", flush=True)
    start = time.monotonic()
    for turn in range(int(LONGEST_S * packets_per_s)):
        early_s = start + turn / packets_per_s - time.monotonic()
        if select.select([sys.stdin], [], [], max(early_s, 0))[0]:
            break
        flow = turn % len(sockets)
        sockets[flow].send(STAMP.pack(sent[flow], time.time_ns()) + padding)
        sent[flow] += 1
    print(*sent)


if __name__ == "__main__":
    main()
