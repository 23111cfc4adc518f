import resource
import sys

import pytest

from emulator import limits
from emulator.errors import MachineError
from tests.embedder.build import substrate


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_network_that_would_run_out_of_files_is_refused_with_the_remedy(monkeypatch):
    monkeypatch.setattr(limits, "kernel_datapath_available", lambda: False)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (1024, 1024))
    line = substrate({"AB": 1, "BC": 1})
    limits.require(line, virtual_nodes=100)
    with pytest.raises(MachineError, match=r"about 1,4\d\d open files.* allows 1,024.*prlimit"):
        limits.require(line, virtual_nodes=300)
