import os
from pathlib import Path

import pytest
from hypothesis import settings

from emulator.errors import MachineError
from emulator.sandbox import sandboxed

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real topologies and workloads, which is not part of the project."""
    folder = os.environ.get("VNBED_DATA")
    if not folder:
        pytest.skip("VNBED_DATA does not name a folder of real topologies")
    return Path(folder)


def pytest_runtest_setup(item):
    """A live test is skipped on a machine that cannot run it, except in CI, where that fails."""
    if item.get_closest_marker("live"):
        try:
            sandboxed([])
        except MachineError as error:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
