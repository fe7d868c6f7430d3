"""The names of one version's packages for one target."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from .project import Project
from .target import Target


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass(frozen=True)
class Release:
    project: Project
    target: Target
    folder: Path

    @property
    def name(self) -> str:
        """The name of the folder in the archive."""
        return f"credbay-{self._version}-{self.target.triple}"

    @property
    def archive(self) -> Path:
        extension = "zip" if self.target.system == "windows" else "tar.gz"
        return self.folder / f"{self.name}.{extension}"

    @property
    def sbom(self) -> Path:
        return self.folder / f"{self.name}.cdx.json"

    @property
    def wheel(self) -> Path:
        platforms = ".".join(self.target.wheel_platforms)
        return self.folder / f"credbay-{self._version}-py3-none-{platforms}.whl"

    @property
    def deb(self) -> Path:
        return self.folder / f"credbay_{self._version}_{self.target.architecture}.deb"

    @property
    def rpm(self) -> Path:
        return self.folder / f"credbay-{self._version}-1.{self.target.cpu}.rpm"

    @property
    def image(self) -> Path:
        return self.folder / f"credbay-image-{self._version}-{self.target.triple}.tar"

    @property
    def jar(self) -> Path:
        return self.folder / f"credbay-gocd-{self._version}-{self.target.triple}.jar"

    @property
    def packages(self) -> list[Path]:
        """All that this target has, whether or not they are made yet."""
        for_linux = [self.deb, self.rpm, self.image]
        for_all = [self.archive, self.wheel, self.jar, self.sbom]
        return for_all + for_linux if self.target.system == "linux" else for_all

    @property
    def _version(self) -> str:
        return self.project.version
