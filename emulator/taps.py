"""Frames to and from a tap device, for the processes that forward them. Quick to import."""

import os

_LARGEST_FRAME_BYTES = 2048
_BATCH = 64  # then other devices get a turn


def read_frames(fd: int) -> list[bytes]:
    frames = []
    try:
        for _ in range(_BATCH):
            frames.append(os.read(fd, _LARGEST_FRAME_BYTES))
    except BlockingIOError:
        pass
    return frames


def write_frame(fd: int, frame: bytes) -> None:
    try:
        os.write(fd, frame)
    except OSError:
        return  # the interface is down, as on a failed link
