"""The files that cover all targets: the installers, the formula and the checksums."""

import sys
from pathlib import Path

from . import homebrew
from .contents import write
from .project import ROOT, Project, fail
from .release import Release, sha256
from .target import TARGETS

INSTALLERS = ROOT / "packaging/installers"
CHECKSUMS = "SHA256SUMS"
# Each installer, and the variable in it that holds its release's address.
ADDRESS_VARIABLES = {"install.sh": "release_url=", "install.ps1": "$releaseUrl = "}


def write_index(project: Project, folder: Path) -> list[Path]:
    """Covers the packages of this version that are in the folder."""
    releases = [Release(project, target, folder) for target in TARGETS.values()]
    releases = [release for release in releases if release.archive.exists()]
    if not releases:
        fail(f"{folder} has no archive of credbay {project.version}")

    written = []
    for name, variable in ADDRESS_VARIABLES.items():
        before, after = (INSTALLERS / name).read_text("utf-8").split(f"{variable}''")
        address = f"{variable}'{project.downloads or ''}'"
        write(folder / name, before + address + after, 0o755)
        written.append(folder / name)

    formula = folder / "credbay.rb"
    formula.unlink(missing_ok=True)
    if project.repository is None:
        print(
            "note: Cargo.toml sets no `repository`, so there is no Homebrew formula, "
            "and the installers must be told where to install from",
            file=sys.stderr,
        )
    elif any(release.target.system != "windows" for release in releases):
        write(formula, homebrew.formula(project, releases))
        written.append(formula)

    packages = [path for release in releases for path in release.packages]
    listed = sorted({path for path in packages + written if path.exists()})
    write(folder / CHECKSUMS, "".join(f"{sha256(p)}  {p.name}\n" for p in listed))
    return [*written, folder / CHECKSUMS]
