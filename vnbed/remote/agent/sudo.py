"""Lets sudo work without a terminal, with a password that is asked for once and never stored."""

from __future__ import annotations

import getpass
import os
import shlex
import shutil
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path

from . import UnfitError
from .line import Line

_TRIES = 3


def arrange(folder: Path, line: Line) -> None:
    """After this, `sudo` works in every child process."""
    sudo = shutil.which("sudo")
    if os.geteuid() == 0:
        return
    if sudo is None:
        raise UnfitError("a live run needs root, and there is no sudo. Log in as root")
    if not _refusal([sudo, "-kn", "true"], ""):
        return
    password = _password(sudo, line)
    pipe, helpers = folder / "password", folder / "bin"
    os.mkfifo(pipe, 0o600)
    threading.Thread(target=_serve, args=(pipe, password), daemon=True).start()
    helpers.mkdir()
    for name, command in (
        ("askpass", shlex.join(["head", "-n", "1", str(pipe)])),
        ("sudo", shlex.quote(sudo) + ' -A "$@"'),
    ):
        (helpers / name).write_text(f"#!/bin/sh\nexec {command}\n")
        (helpers / name).chmod(0o700)
    os.environ["SUDO_ASKPASS"] = str(helpers / "askpass")
    os.environ["PATH"] = f"{helpers}:{os.environ['PATH']}"


def _refusal(argv: list[str], typed: str) -> str:
    done = subprocess.run(argv, input=typed, capture_output=True, text=True)
    return (done.stderr.strip() or "no reason given") if done.returncode else ""


def _password(sudo: str, line: Line) -> str:
    refusal = "no password was given"
    for _ in range(_TRIES):
        if (answer := line.ask("password", getpass.getuser())) is None:
            break
        refusal = _refusal([sudo, "-kS", "-p", "", "true"], answer[1] + "\n")
        if not refusal:
            return answer[1]
        line.send("say", refusal.splitlines()[0])
    raise UnfitError(f"a live run needs root, and sudo refused: {refusal.splitlines()[-1]}")


def _serve(pipe: Path, password: str) -> None:
    while True:
        with suppress(OSError), os.fdopen(os.open(pipe, os.O_WRONLY), "w") as writer:
            print(password, file=writer)
        time.sleep(0.1)  # for the reader to close its end
