"""The wheel. pip, pipx and uv put its one script, the executable, on PATH."""

from pathlib import Path

from .contents import LICENCES, copy, fields, write
from .programs import python
from .project import SUMMARY
from .release import Release


def pack(release: Release, contents: Path, scratch: Path) -> None:
    project, target = release.project, release.target
    data = scratch / f"credbay-{project.version}.data"
    info = scratch / f"credbay-{project.version}.dist-info"
    copy(contents / target.executable, data / "scripts" / target.executable)
    for name in LICENCES:
        copy(contents / name, info / "licenses" / name)
    metadata = fields(
        ("Metadata-Version", "2.4"),
        ("Name", "credbay"),
        ("Version", project.version),
        ("Summary", SUMMARY),
        ("Project-URL", project.repository and f"Repository, {project.repository}"),
        ("License-Expression", project.license),
        *(("License-File", name) for name in LICENCES),
        ("Description-Content-Type", "text/plain"),
    )
    write(info / "METADATA", f"{metadata}\n{project.description}.\n")
    wheel = fields(
        ("Wheel-Version", "1.0"),
        ("Generator", "credbay"),
        ("Root-Is-Purelib", "false"),
        *(("Tag", f"py3-none-{platform}") for platform in target.wheel_platforms),
    )
    write(info / "WHEEL", wheel)
    python("-m", "wheel", "pack", "--dest-dir", release.folder, scratch)
