"""The person behind a run, whose rights their programs have."""

import os
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True, slots=True)
class User:
    uid: int
    gid: int
    groups: tuple[int, ...]

    @classmethod
    def current(cls) -> Self:
        """Under sudo, the user who called it."""
        if os.geteuid() == 0 and "SUDO_UID" in os.environ:
            uid = int(os.environ["SUDO_UID"])
            gid = int(os.environ.get("SUDO_GID", uid))
            return cls(uid, gid, tuple(os.getgrouplist(os.environ.get("SUDO_USER", ""), gid)))
        return cls(os.getuid(), os.getgid(), tuple(os.getgroups()))
