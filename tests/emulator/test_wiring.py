from itertools import pairwise

import pytest

from emulator import sandbox
from emulator.errors import MachineError
from emulator.wiring import MOST_DAEMONS, PORTS_PER_DAEMON, shards, wire
from tests.embedder.build import substrate


def test_every_switch_is_in_one_daemon_of_bounded_size():
    names = "ABCDEFGHIJKL"
    wiring = wire(substrate({a + b: 1 for a in names for b in names if a < b}))
    groups = shards(wiring)
    assert sorted(switch for group in groups for switch in group) == list(names)
    assert 1 < max(map(len, groups)) * len(names) <= PORTS_PER_DAEMON
    assert sorted(port for (a, _), port in wiring.ports.items() if a == "C") == list(range(1, 12))


def test_a_large_network_gets_larger_daemons_instead_of_more():
    names = [chr(0x4E00 + number) for number in range(2000)]
    groups = shards(wire(substrate({a + b: 1 for a, b in pairwise(names)})))
    assert [switch for group in groups for switch in group] == names
    assert 0.9 * MOST_DAEMONS <= len(groups) <= 1.1 * MOST_DAEMONS


def test_the_network_is_never_built_outside_a_sandbox():
    with pytest.raises(MachineError, match="its own namespaces"):
        sandbox.move_in()


def test_a_missing_tool_is_named_with_its_package(monkeypatch):
    monkeypatch.setitem(sandbox.TOOLS, "no-such-tool", "its-package")
    with pytest.raises(MachineError, match=r"no-such-tool.*its-package|needs Linux"):
        sandbox.sandboxed(["true"])
