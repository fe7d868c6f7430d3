"""One way to install credbay, for one user who has nothing installed yet."""

import argparse
import os
import re
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from packages.programs import run
from packages.project import fail
from packages.release import sha256

from .server import TOKEN, Server
from .versions import Version

Command = Sequence[str | Path]


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        fail(otherwise)


@dataclass(frozen=True)
class Machine:
    """What all ways share."""

    options: argparse.Namespace
    scratch: Path
    server: Server
    # A folder with this machine's programs, but no credbay and no JDK.
    programs: Path


def link_programs(folder: Path) -> Path:
    folder.mkdir()
    for directory in map(Path, os.get_exec_path()):
        for program in directory.glob("*"):
            is_unwanted = program.name.startswith(("java", "jar")) or (
                "credbay" in program.name
            )
            if not is_unwanted and not (folder / program.name).is_symlink():
                (folder / program.name).symlink_to(program.absolute())
    return folder


class Way(ABC):
    # The groups of scripts/tools that it needs, besides those that all need.
    tools: tuple[str, ...] = ()
    # The kind of package that it installs. It is empty for a build from source.
    package = ""
    proves = "served tofu init, and the new build did after an upgrade"

    def __init__(self, machine: Machine, folder: Path) -> None:
        self.machine, self.server, self.folder = machine, machine.server, folder
        self.home = folder / "home"
        self.home.mkdir(parents=True)
        self.variables = {
            "HOME": str(self.home),
            "PATH": f"{self.home / '.local/bin'}:{machine.programs}",
            "LANG": "C.UTF-8",
            "SSL_CERT_FILE": str(self.server.certificate_authority),
            "CHECKPOINT_DISABLE": "1",
        }

    @abstractmethod
    def install(self, version: Version) -> None:
        """Installs the version, or upgrades to it."""

    def check_more(self, version: Version) -> None:  # noqa: B027
        """Checks what is special to this way, once the version is in use."""

    def add_to_path(self, folder: Path | str) -> None:
        self.variables["PATH"] = f"{folder}:{self.variables['PATH']}"

    def inside(self, command: Command) -> Command:
        """The command that runs this one where credbay is installed."""
        return command

    def resolve(self, path: str) -> Path:
        """The file that this path names where credbay is installed."""
        return Path(path)

    def run(self, *command: str | Path, stdin: str = "") -> str:
        inside = self.inside(command)
        return run(*inside, cwd=self.home, env=self.variables, stdin=stdin)

    def refuses(self, command: Command, cause: str) -> None:
        done = subprocess.run(
            self.inside(command),
            cwd=self.home,
            env=self.variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            check=False,
        )
        # PowerShell wraps its errors in a frame.
        said = " ".join(done.stderr.replace("|", " ").split())
        require(
            done.returncode != 0 and cause in said,
            f"{command} should have failed with {cause!r}: {done.stdout}{done.stderr}",
        )

    def set_up(self, version: Version) -> None:
        """What a user does once, after the first install."""
        self.run("credbay", "install")
        self.store_token()

    def store_token(self) -> None:
        source = f"{self.server.host}/acme/m/aws"
        (self.home / "main.tf").write_text(f'module "m" {{ source = "{source}" }}\n')
        self.refuses(["tofu", "init"], "401")
        self.run("credbay", "set", self.server.host, stdin=TOKEN)

    def check_serves(self, version: Version) -> None:
        """tofu gets the token, and from a helper that is this version's build."""
        log = self.folder / "strace.log"
        strace = ("strace", "--follow-forks", "--trace=execve", f"--output={log}")
        init = self.inside(["tofu", "init", "-upgrade"])
        self.server.paths_asked.clear()
        run(*strace, *init, cwd=self.home, env=self.variables)
        require("/module.zip" in self.server.paths_asked, "tofu fetched no module")
        pattern = r'execve\("([^"]*/terraform-credentials-credbay)"'
        helpers = set(re.findall(pattern, log.read_text()))
        require(bool(helpers), "tofu started no helper")
        for helper in helpers:
            self.check_is_build(self.resolve(helper), version)

    def check_is_build(self, program: Path, version: Version) -> None:
        require(
            sha256(program) == self.checksum(version),
            f"{program} is not the build of {version.number}",
        )

    def checksum(self, version: Version) -> str:
        return sha256(version.executable)
