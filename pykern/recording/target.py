"""The machine to record, and the command that gives a shell on it."""

import os
import shlex
import shutil
from dataclasses import dataclass

from pykern.base.errors import PykernError


@dataclass(frozen=True)
class Target:
    ssh: str | None = None  # a host, as ssh takes it
    adb: bool = False
    sudo: bool = False

    def __post_init__(self) -> None:
        if self.ssh is not None and self.adb:
            raise PykernError("--ssh and --adb name two machines: give one")
        if self.ssh is not None and (not self.ssh or self.ssh.startswith("-") or len(self.ssh.split()) != 1):
            raise PykernError(f"--ssh {self.ssh!r}: give a host, such as root@board or ssh://root@board:2222")
        if self.adb and self.sudo:
            raise PykernError(
                "Android has no sudo, and needs none; for the tunables too, run 'adb root' first"
            )

    @property
    def name(self) -> str:
        return self.ssh or ("the Android device" if self.adb else "this machine")

    def shell(self, arguments: list[str]) -> list[str]:
        """The command for a shell there that reads a script from its input, and gives it these arguments."""
        command = ["sh", "-s", "--", *arguments]
        if self.adb:
            command = ["adb", "shell", shlex.join(command)]
        elif self.ssh:  # no terminal goes along, so sudo cannot ask for a password
            command = ["ssh", self.ssh, shlex.join(["sudo", "-n"] * self.sudo + command)]
        elif self.sudo and os.geteuid():
            command = ["sudo", *command]
        if not shutil.which(command[0]):
            raise PykernError(f"{command[0]} is not installed; 'pykern record --script' needs only a shell")
        return command
