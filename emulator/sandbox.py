"""The namespaces that hold a whole run.

The process that builds the network is PID 1 of new network, mount and PID namespaces. It sees
none of the user's interfaces, has no route out, and when it ends, however that happens, the
kernel ends every process and removes every interface that it made.
"""

import contextlib
import os
import resource
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from emulator.errors import MachineError

TOOLS = {
    "unshare": "util-linux",
    "mount": "mount",
    "mnexec": "mininet",
    "ifconfig": "net-tools",
    "ovs-vswitchd": "openvswitch-switch",
    "ovsdb-server": "openvswitch-switch",
    "iperf": "iperf",
}
_SYSTEM_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"


def sandboxed(argv: Sequence[str]) -> list[str]:
    """The command that runs `argv` as root in new namespaces, once the machine is found fit."""
    if sys.platform != "linux":
        raise MachineError("a live run needs Linux. Use the Vagrant VM, or `vnbed simulate`")
    missing = {tool: package for tool, package in TOOLS.items() if not which(tool)}
    if missing:
        raise MachineError(
            f"not installed: {', '.join(missing)}. Run `make setup`, or "
            f"`sudo apt-get install {' '.join(sorted(set(missing.values())))}`"
        )
    command = [str(which("unshare")), "--net", "--mount", "--pid", "--fork", "--mount-proc"]
    command.append("--kill-child")
    if os.geteuid() != 0:
        if not shutil.which("sudo"):
            raise MachineError("a live run needs root, and there is no sudo. Run it as root")
        command = ["sudo", "--", *command]
    # Also lets sudo ask for a password now, before anything else is drawn on the terminal.
    trial = subprocess.run([*command, "true"], stderr=subprocess.PIPE, text=True, check=False)
    if trial.returncode:
        raise MachineError(
            f"a live run needs root and new namespaces, which were refused: {trial.stderr.strip()}"
        )
    return [*command, *argv]


def move_in() -> Path:
    """Prepare the sandbox from inside. Returns a private folder that goes away with it."""
    if os.getpid() != 1:
        raise MachineError("the network can only be built inside its own namespaces")
    os.setsid()  # Ctrl-C is for the process that started us, which then ends us
    os.environ["PATH"] = _SYSTEM_PATH
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 65536), most))
    with contextlib.suppress(OSError):  # switches that wait for a core delay every packet
        os.nice(-10)
        Path("/proc/self/autogroup").write_text("-10")
    # Covering /run also hides the sockets of the user's own Open vSwitch.
    subprocess.run(["mount", "-t", "tmpfs", "-o", "mode=700", "vnbed", "/run"], check=True)
    return Path("/run")


def which(tool: str) -> str | None:
    """Where the sandbox will find a tool, whatever the user's PATH."""
    return shutil.which(tool, path=_SYSTEM_PATH)
