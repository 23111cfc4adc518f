"""PID 1 of the sandbox. Reads a job from standard input, and ends when that closes."""

import os
import pickle
import sys
import threading
import traceback

from controller.errors import ControllerError
from emulator import sandbox
from emulator.errors import MachineError
from traffic.probe import ProbeError
from vnbed.live.channel import Channel
from vnbed.live.replay import Replay


def _follow_the_command() -> None:
    """Even SIGKILL closes the command's end of the pipe, and even through sudo."""
    os.read(0, 1)
    os._exit(1)


def main() -> None:
    channel = Channel(os.fdopen(os.dup(1), "w"))
    os.dup2(2, 1)  # whatever a library prints must not get into the channel
    try:
        job = pickle.load(sys.stdin.buffer)
        threading.Thread(target=_follow_the_command, daemon=True).start()
        Replay(job, sandbox.move_in(), channel).run()
        channel.send("done", None)
    except (EOFError, BrokenPipeError, KeyboardInterrupt):
        pass  # the command is gone
    except ControllerError as error:
        channel.send("failed", str(error))
    except (MachineError, ProbeError, OSError) as error:
        channel.send("unfit", str(error))
    except Exception:
        traceback.print_exc()
    os._exit(0)  # the kernel takes the network down with us


if __name__ == "__main__":
    main()
