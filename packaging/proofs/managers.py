"""The archive, and the packages that a package manager installs."""

import shutil
import sys
from pathlib import Path

from packages.programs import TOOLS

from .versions import Version
from .way import Machine, Way, require

INSTALLERS = TOOLS / "installers/bin"
# dpkg and rpm must believe that they are root, and rpm changes its root.
AS_ROOT = ("unshare", "--map-root-user")


class Archive(Way):
    """Each version is run from the folder that it unpacks to."""

    package = "archive"
    proves = "served tofu init, and the new build did after `credbay install`"

    def install(self, version: Version) -> None:
        older = list(self.home.glob("credbay-*"))
        self.run("tar", "-xzf", version.package(self.package))
        self.add_to_path(self.home / version.release.name)
        for folder in older:
            shutil.rmtree(folder)
            self.run("credbay", "install")

    def check_more(self, version: Version) -> None:
        shutil.rmtree(self.home / version.release.name)
        self.check_serves(version)


class Wheel(Way):
    """A folder stands in for the index, and gains each version in turn."""

    package = "wheel"
    tools = ("installers",)

    def __init__(self, machine: Machine, folder: Path) -> None:
        super().__init__(machine, folder)
        self.wheels = folder / "wheels"
        self.wheels.mkdir()
        self.variables |= {
            "PIP_NO_INDEX": "1",
            "PIP_FIND_LINKS": str(self.wheels),
            "PIP_DISABLE_PIP_VERSION_CHECK": "1",
            "UV_OFFLINE": "1",
            "UV_PYTHON": sys.executable,
        }

    def publish(self, version: Version) -> str:
        """Gives the package manager's command for this version."""
        command = "upgrade" if any(self.wheels.iterdir()) else "install"
        shutil.copy(version.package(self.package), self.wheels)
        return command


class Pip(Wheel):
    def __init__(self, machine: Machine, folder: Path) -> None:
        super().__init__(machine, folder)
        self.run(sys.executable, "-m", "venv", "venv")
        self.add_to_path(self.home / "venv/bin")

    def install(self, version: Version) -> None:
        self.publish(version)
        self.run(self.home / "venv/bin/pip", "install", "--upgrade", "credbay")


class Pipx(Wheel):
    def __init__(self, machine: Machine, folder: Path) -> None:
        super().__init__(machine, folder)
        # At its first use pipx installs pip, of which its own Python has a wheel.
        bundled = next(INSTALLERS.parent.glob("lib/python*/ensurepip/_bundled"))
        self.variables["PIP_FIND_LINKS"] += f" {bundled}"

    def install(self, version: Version) -> None:
        self.run(INSTALLERS / "pipx", self.publish(version), "credbay")


class Uv(Wheel):
    def install(self, version: Version) -> None:
        index = ("--no-index", "--find-links", self.wheels)
        self.run(INSTALLERS / "uv", "tool", self.publish(version), *index, "credbay")


class Distribution(Way):
    """Installs into another root, which has its own package database."""

    def __init__(self, machine: Machine, folder: Path) -> None:
        super().__init__(machine, folder)
        self.root = folder / "root"
        self.add_to_path(self.root / "usr/bin")

    def check_more(self, version: Version) -> None:
        for name in ("man/man1/credbay.1.gz", "bash-completion/completions/credbay"):
            require((self.root / "usr/share" / name).is_file(), f"{name} is missing")


class Deb(Distribution):
    package = "deb"

    def install(self, version: Version) -> None:
        (self.root / "var/lib/dpkg").mkdir(parents=True, exist_ok=True)
        places = (f"--root={self.root}", f"--log={self.folder / 'dpkg.log'}")
        # dpkg looks for tools that are only on root's PATH, and that it won't need.
        dpkg = ("dpkg", "--force-bad-path", *places)
        self.run(*AS_ROOT, *dpkg, "--install", version.package(self.package))


class Rpm(Distribution):
    package = "rpm"

    def install(self, version: Version) -> None:
        rpm = ("rpm", f"--root={self.root}", "--dbpath=/var/lib/rpm")
        self.run(*AS_ROOT, *rpm, "--upgrade", version.package(self.package))
