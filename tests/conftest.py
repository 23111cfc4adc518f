import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real topologies and workloads, which is not part of the project."""
    folder = os.environ.get("VNBED_DATA")
    if not folder:
        pytest.skip("VNBED_DATA does not name a folder of real topologies")
    return Path(folder)
