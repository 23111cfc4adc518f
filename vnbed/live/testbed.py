"""The network and its controller as one thing, in which tenants arrive, move and leave."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from controller.app import Controller
from controller.fabric import Circuit, Fabric, place, remove
from controller.rules import Rule, compile_circuit
from controller.steps import Update, plan_update
from embedder.embedding import Embedding
from emulator.network import Attachment, Network
from emulator.nodes import Host
from emulator.wiring import wire
from topo.substrate import Substrate
from traffic.endpoints import Flow
from vnbed.live import faults
from vnbed.live.rates import Rates
from vnbed.scenario.testbed import Fault


class Testbed:
    """Links are unshaped, and tenants have no reservations, until `shape` is called."""

    def __init__(self, substrate: Substrate, folder: Path, fault: Fault = "none") -> None:
        self.substrate = substrate
        self.folder = folder
        self.fabric = Fabric()
        self.rates = Rates(1.0)
        self._fault = fault
        self._wiring = wire(substrate)
        self._hosts: dict[str, dict[str, Host]] = {}
        self._attachments: dict[int, tuple[Attachment, Attachment]] = {}
        address = folder / "controller.sock"
        self.controller = Controller(address, self._wiring.dpids)
        self.network = Network(substrate, self._wiring, folder)
        self.network.start(address)
        self.controller.wait_for_switches()

    def shape(self, rates: Rates) -> None:
        self.rates = rates
        if self._fault != "no-shaping":
            self.network.shape(rates.mbps_per_unit)

    def admit(self, embeddings: Sequence[Embedding]) -> list[Circuit]:
        admitted = []
        for embedding in embeddings:
            self.fabric = place(self.fabric, embedding)
            hosts = {node: self.network.add_host() for node in embedding.nodes}
            self._hosts[embedding.request] = hosts
            for subnet, circuit in enumerate(self.fabric.requests[embedding.request]):
                ends = [hosts[end] for end in circuit.ends]
                attachments = self.network.plug(ends, circuit.switches, circuit.port, subnet)
                self._attachments[circuit.port] = attachments
                for attachment in attachments:
                    faults.spoil_attachment(
                        self._fault, attachment, self.rates.circuit_mbps(circuit)
                    )
                self.reserve(circuit)
                admitted.append(circuit)
        self.network.commit()
        self.controller.apply(self.plan([], admitted).steps)
        return admitted

    def depart(self, requests: Sequence[str]) -> None:
        circuits = [circuit for request in requests for circuit in self.fabric.requests[request]]
        self.controller.apply(self.plan(circuits, []).steps)
        for circuit in circuits:
            del self._attachments[circuit.port]
            for lane in circuit.lanes:
                self.network.release(lane.label)
        hosts = [host for request in requests for host in self._hosts.pop(request).values()]
        self.network.remove_hosts(hosts)
        for request in requests:
            self.fabric = remove(self.fabric, request)

    def reserve(self, circuit: Circuit, least_mbps: float = 0.0) -> None:
        for lane in circuit.lanes:
            planned = self.rates.reservation(circuit, lane, least_mbps)
            if reservation := faults.spoil_reservation(self._fault, planned):
                self.network.reserve(reservation)

    def plan(self, old: Iterable[Circuit], new: Iterable[Circuit]) -> Update:
        return plan_update(self._rules(old), self._rules(new))

    def attachments(self, circuit: Circuit) -> tuple[Attachment, Attachment]:
        return self._attachments[circuit.port]

    def flow(self, circuit: Circuit, end: int, number: int) -> Flow:
        """A flow that enters the virtual link at its first end (0) or its second (1)."""
        attachments = self.attachments(circuit)
        return Flow(attachments[end], attachments[1 - end], number)

    def _rules(self, circuits: Iterable[Circuit]) -> list[Rule]:
        return [
            faults.spoil_rule(self._fault, rule)
            for circuit in circuits
            for rule in compile_circuit(circuit, self._wiring.ports)
        ]
