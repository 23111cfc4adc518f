"""What the online loop reports. In one instant: departures, migrations, admissions, rejections."""

from dataclasses import dataclass

from embedder.embedding import Embedding


@dataclass(frozen=True, slots=True)
class Admit:
    time: float
    embedding: Embedding


@dataclass(frozen=True, slots=True)
class Migrate:
    """Carries the request's whole embedding, including the links that did not move."""

    time: float
    embedding: Embedding


@dataclass(frozen=True, slots=True)
class Depart:
    time: float
    request: str


@dataclass(frozen=True, slots=True)
class Reject:
    time: float
    request: str
    reason: str


Event = Admit | Migrate | Depart | Reject
