"""Measures what the machine can forward, on the network that the run is about to use."""

from dataclasses import dataclass, replace

from controller.fabric import Fabric
from embedder.embedding import Embedding, LinkEmbedding, Path
from emulator.errors import MachineError
from topo.substrate import Substrate
from traffic import strain
from traffic.endpoints import FULL_FRAME_BYTES
from traffic.iperf import Stream, run_streams
from traffic.priority import urgently
from traffic.reports import packets_read
from vnbed.live.latency import one_way_ms
from vnbed.live.survey import Survey
from vnbed.live.testbed import Testbed

HEADROOM = 0.4  # the share of the cores that test traffic may take
MOST_CORES = 2  # one busy switch cannot use more, however many the machine has
_RATE_MBPS = 18.0  # 1,500 packets a second: about the load of a test


@dataclass(frozen=True, slots=True)
class Calibration:
    """A crossing is one packet through one switch, with its share of sending and receiving.

    The floor is that of the quickest packet, as a busy moment here must not skew the whole run.
    """

    cpu_us_per_crossing: float
    crossings_per_s: float
    floor_ms_per_crossing: float

    @property
    def budget(self) -> float:
        return HEADROOM * self.crossings_per_s


def calibrate(testbed: Testbed, survey: Survey) -> Calibration:
    """Time a stream over a few links. More packets come in batches, and cost less each."""
    nodes = _trail(testbed.substrate)
    splittings, testbed.fabric = testbed.fabric.splittings, Fabric()  # switches alone are timed
    link = LinkEmbedding(("a", "b"), (Path(nodes, 0.0),))
    (circuit,) = testbed.admit([Embedding("calibration", {"a": nodes[0], "b": nodes[-1]}, (link,))])
    stream = Stream(testbed.flow(circuit, 0, 0), _RATE_MBPS, FULL_FRAME_BYTES)
    before_s = strain.used_cpu_s()
    with urgently():
        (output,) = run_streams([stream], 1, testbed.folder, warm_up_s=0)
        used_s = strain.used_cpu_s() - before_s
        floors_ms = [ms for own in one_way_ms(testbed, survey, [circuit]).values() for ms in own]
    testbed.depart(["calibration"])
    testbed.fabric = replace(testbed.fabric, splittings=splittings)
    packets = packets_read(output)  # a receiver that lags only makes the rates more cautious
    if not packets or not floors_ms:
        cause = output.mishap or f"iperf said: {(output.sender + output.receiver).strip()}"
        raise MachineError(f"no test packet was received across the new network; {cause}")
    cost_s = used_s / (packets * len(nodes))
    return Calibration(
        cost_s * 1e6, min(strain.cores(), MOST_CORES) / cost_s, min(floors_ms) / len(nodes)
    )


def _trail(substrate: Substrate) -> tuple[str, ...]:
    """A path of up to three links."""
    nodes = list(substrate.links[0].ends)
    for _ in range(2):
        ends = substrate.link_index
        nodes += [b for a, b in ends if a == nodes[-1] and b not in nodes][:1]
    return tuple(nodes)
