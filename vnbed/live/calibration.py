"""Measures what the machine can forward, on the network that the run is about to use."""

from dataclasses import dataclass

from embedder.embedding import Embedding, LinkEmbedding, Path
from emulator.errors import MachineError
from topo.substrate import Substrate
from traffic import strain
from traffic.endpoints import FULL_FRAME_BYTES
from traffic.iperf import WARM_UP_S, Stream, run_streams
from traffic.reports import reception
from vnbed.live.testbed import Testbed

HEADROOM = 0.4  # the share of the cores that test traffic may take
_MOST_CORES = 2  # one busy switch cannot use more, however many the machine has
_RATE_MBPS = 6.0


@dataclass(frozen=True, slots=True)
class Calibration:
    """A crossing is one packet through one switch, with its share of sending and receiving."""

    cpu_us_per_crossing: float
    crossings_per_s: float

    @property
    def budget(self) -> float:
        return HEADROOM * self.crossings_per_s


def calibrate(testbed: Testbed) -> Calibration:
    """Time a gentle stream over a few links. Packets that come one by one cost the most each."""
    nodes = _trail(testbed.substrate)
    link = LinkEmbedding(("a", "b"), (Path(nodes, 0.0),))
    (circuit,) = testbed.admit([Embedding("calibration", {"a": nodes[0], "b": nodes[-1]}, (link,))])
    stream = Stream(testbed.flow(circuit, 0, 0), _RATE_MBPS, FULL_FRAME_BYTES)
    before_s = strain.used_cpu_s()
    (output,) = run_streams([stream], 1, testbed.folder)
    used_s = strain.used_cpu_s() - before_s
    testbed.depart(["calibration"])
    heard = reception(output)
    if heard is None or not heard.packets:
        said = (output.sender + output.receiver).strip()
        raise MachineError(f"no test packet crossed the new network. iperf said: {said}")
    cost_s = used_s / (heard.packets * (1 + WARM_UP_S) * len(nodes))
    return Calibration(cost_s * 1e6, min(strain.cores(), _MOST_CORES) / cost_s)


def _trail(substrate: Substrate) -> tuple[str, ...]:
    """A path of up to three links."""
    nodes = list(substrate.links[0].ends)
    for _ in range(2):
        ends = substrate.link_index
        nodes += [b for a, b in ends if a == nodes[-1] and b not in nodes][:1]
    return tuple(nodes)
