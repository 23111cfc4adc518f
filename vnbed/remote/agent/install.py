"""Sets up what is missing: Debian packages, libraries, and an environment with the code sent."""

from __future__ import annotations

import fcntl
import hashlib
import json
import os
import shutil
import subprocess
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from . import UnfitError

_SYSTEM_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
_PYTHONS = ("python3", "python3.13", "python3.12", "python3.11")
_RECENT = "import sys; assert sys.version_info >= (3, 11)"
_SITE = "import sysconfig; print(sysconfig.get_path('purelib'))"
_HAS_VERSIONS = """
import json, sys
from importlib.metadata import version
assert all(wanted in (version(name), None) for name, wanted in json.loads(sys.argv[1]).items())
"""


class Installer:
    def __init__(self, cache: Path, folder: Path, say: Callable[[str], None]) -> None:
        self._cache = cache
        self._folder = folder
        self._say = say

    def install(self, job: Mapping[str, Any]) -> Path:
        """Returns a Python in which `vnbed` is the code that was sent."""
        tools = job["tools"]
        self._packages([tools[tool] for tool in tools if not shutil.which(tool, path=_SYSTEM_PATH)])
        libraries = next(self._fitting(job["versions"]), None) or self._libraries(job)
        # The worker starts in isolated mode, so the code needs a real environment. It costs 50 ms.
        python = self._folder / "venv" / "bin" / "python"
        _run([libraries, "-m", "venv", "--without-pip", python.parents[1]])
        site = Path(_run([python, "-Ic", _SITE]))
        for package in (self._folder / "code").iterdir():
            package.rename(site / package.name)
        shared = _run([libraries, "-Ic", _SITE])
        (site / "libraries.pth").write_text(f"import site; site.addsitedir({shared!a})\n")
        return python

    def _packages(self, names: Sequence[str]) -> None:
        if names and shutil.which("apt-get"):  # elsewhere the run itself says what is missing
            self._say(f"installing {' '.join(sorted(set(names)))}")
            script = 'set -e; . "$0"; install_missing "$@"'
            _run(["sh", "-c", script, self._folder / "agent" / "packages.sh", *set(names)])

    def _fitting(self, versions: Mapping[str, str | None]) -> Iterator[Path]:
        """A vnbed that is installed already lends its libraries, if their versions are ours."""
        commands = [shutil.which("vnbed"), Path.home() / ".vnbed" / "venv" / "bin" / "vnbed"]
        for command in filter(None, commands):
            python = Path(command).resolve().with_name("python")
            if _works([python, "-Ic", _HAS_VERSIONS, json.dumps(versions)]):
                yield python

    def _libraries(self, job: Mapping[str, Any]) -> Path:
        wanted = json.dumps([job["requirements"], job["versions"]])
        venv = self._cache / f"libraries-{hashlib.sha256(wanted.encode()).hexdigest()[:12]}"
        python, ready = venv / "bin" / "python", venv / "ready"
        with (self._cache / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (ready.exists() and _works([python, "-Ic", "import typer"])):
                self._say(f"installing vnbed's libraries into {venv}; only the first run does")
                _run([self._interpreter(), "-m", "venv", "--clear", venv])
                pip = [str(python), "-Im", "pip", "install", "--quiet", *job["requirements"]]
                pins = [f"{name}=={pin}" for name, pin in job["versions"].items() if pin]
                if not _works([*pip, *pins]):
                    _run(pip)
                    self._say("notice: its Python takes other versions of the libraries than ours")
                ready.touch()
        return python

    def _interpreter(self) -> str:
        for name in _PYTHONS:
            if _works([name, "-Ic", _RECENT]):
                if not _works([name, "-Ic", "import ensurepip"]):
                    self._packages([f"{name}-venv"])
                return name
        raise UnfitError("vnbed needs Python 3.11 or later. Install it: apt-get install python3.11")


def _run(argv: Sequence[str | Path]) -> str:
    done = subprocess.run(argv, stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode:
        said = os.fsdecode(done.stderr or done.stdout).strip().splitlines()[-3:]
        raise UnfitError(f"vnbed could not be set up: {' '.join(said)}")
    return os.fsdecode(done.stdout).rstrip("\n")


def _works(argv: Sequence[str | Path]) -> bool:
    try:
        _run(argv)
    except (UnfitError, OSError):
        return False
    return True
