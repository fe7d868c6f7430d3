"""The release that is proved, and the last one, to upgrade from."""

import dataclasses
import sys
import tempfile
from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path

from packages import archive, distributions, image, jar, wheel
from packages.index import CHECKSUMS, write_index
from packages.main import Packer
from packages.programs import run
from packages.project import ROOT, Project, fail
from packages.release import Release
from packages.target import Target

OLDER_VERSION = "0.2.0"
OLDER_COMMIT = "25cc8528e91bb3c8267580ab5f6c8bb15d81a188"
# It takes minutes to build, and never changes.
OLDER_PACKAGES = ROOT / f".tools/release-{OLDER_VERSION}"
PACKERS: dict[str, Packer] = {
    "archive": archive.pack,
    "wheel": wheel.pack,
    "deb": distributions.pack_deb,
    "rpm": distributions.pack_rpm,
    "image": image.pack,
    "jar": jar.pack,
}


class Version(ABC):
    """Makes its files when they are first needed, since some ways need none."""

    is_older: bool

    def __init__(self, project: Project, folder: Path, scratch: Path) -> None:
        self.release = Release(project, Target.host(), folder)
        self.number, self.scratch = project.version, scratch

    @abstractmethod
    def package(self, kind: str) -> Path:
        """The kind is a key of PACKERS."""

    @property
    @abstractmethod
    def contents(self) -> Path:
        """The folder in its archive."""

    @property
    def executable(self) -> Path:
        return self.contents / "credbay"


class Current(Version):
    is_older = False

    def __init__(self, dist: Path | None, scratch: Path, build: list[str]) -> None:
        """Without `dist`, scripts/release is run with the options in `build`."""
        super().__init__(Project.read(), (dist or scratch / "dist").resolve(), scratch)
        self.build = None if dist else build

    @cached_property
    def checked_files(self) -> list[str]:
        folder = self.release.folder
        if self.build is not None:
            release = (sys.executable, ROOT / "scripts/release", f"--out={folder}")
            run(*release, *self.build, shows_progress=True)
        if not (folder / CHECKSUMS).is_file():
            fail(f"{folder} has no {CHECKSUMS}; scripts/release makes it")
        run("sha256sum", "--check", "--strict", CHECKSUMS, cwd=folder)
        return (folder / CHECKSUMS).read_text().split()[1::2]

    def package(self, kind: str) -> Path:
        path: Path = getattr(self.release, kind)
        if path.name not in self.checked_files:
            fail(f"{path.with_name(CHECKSUMS)} doesn't list {path.name}")
        return path

    @cached_property
    def contents(self) -> Path:
        run("tar", "-xzf", self.package("archive"), cwd=self.scratch)
        return self.scratch / self.release.name


class Older(Version):
    """The last release, built from its commit.

    It is packed again with an address, so that the installers' own is tried too.
    """

    is_older = True

    def __init__(self, current: Current, repository: str) -> None:
        project = dataclasses.replace(
            current.release.project, version=OLDER_VERSION, repository=repository
        )
        super().__init__(project, current.scratch / "older", current.scratch)
        self.release.folder.mkdir()

    def package(self, kind: str) -> Path:
        path: Path = getattr(self.release, kind)
        if not path.exists():
            scratch = Path(tempfile.mkdtemp(dir=self.scratch))
            PACKERS[kind](self.release, self.contents, scratch)
            if kind == "archive":
                write_index(self.release.project, self.release.folder)
        return path

    @cached_property
    def contents(self) -> Path:
        packed = OLDER_PACKAGES / self.release.archive.name
        if not packed.exists():
            clone = self.scratch / "older-source"
            run("git", "clone", "--quiet", ROOT, clone)
            run("git", "checkout", "--quiet", OLDER_COMMIT, cwd=clone)
            (clone / ".tools").symlink_to(ROOT / ".tools")
            # Its speed doesn't matter here, and the dev profile builds sooner.
            release = (clone / "scripts/release", "--debug", f"--out={OLDER_PACKAGES}")
            run(sys.executable, *release, cwd=clone, shows_progress=True)
        run("tar", "-xzf", packed, cwd=self.scratch)
        return self.scratch / self.release.name
