"""Independent random streams from one seed."""

import zlib

import numpy as np


def stream(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """A generator of its own for each purpose, so that one setting never shifts another's draws."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), index])
