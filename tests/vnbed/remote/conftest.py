import os
import shutil

import pytest

from tests.vnbed.remote.lab import SSHD, Lab


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A real OpenSSH server on loopback, and a user who knows it as `lab`."""
    if not (shutil.which(SSHD) and shutil.which("ssh")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("OpenSSH is not installed")
    with Lab(tmp_path) as lab:
        monkeypatch.setenv("HOME", str(lab.user_home))
        monkeypatch.setenv("SSH_AUTH_SOCK", "")
        monkeypatch.chdir(lab.user_home)
        yield lab
