"""The archive, which the installers, Homebrew and cargo-binstall download."""

import re
import shutil
from pathlib import Path

from .project import fail, manifest
from .release import Release


def pack(release: Release, contents: Path, scratch: Path) -> None:
    shutil.copytree(contents, scratch / release.name)
    kind = "zip" if release.archive.suffix == ".zip" else "gztar"
    base = str(release.folder / release.name)
    shutil.make_archive(base, kind, scratch, release.name, owner="root", group="root")


def check_binstall_metadata(release: Release) -> None:
    """Its templates must lead to this archive, and to the executable in it."""
    target, version = release.target, release.project.version
    table = manifest()["metadata"]["binstall"]
    table = table | table["overrides"].get(target.triple, {})
    values = {
        "repo": "REPOSITORY",
        "name": "credbay",
        "version": version,
        "target": target.triple,
        "bin": "credbay",
        "binary-ext": Path(target.executable).suffix,
    }
    expected = {
        "pkg-url": f"REPOSITORY/releases/download/v{version}/{release.archive.name}",
        "pkg-fmt": "zip" if release.archive.suffix == ".zip" else "tgz",
        "bin-dir": f"{release.name}/{target.executable}",
    }
    for key, value in expected.items():
        given = re.sub(r"\{ (\S+) \}", lambda name: values[name[1]], table[key])
        if given != value:
            fail(f"cargo-binstall's {key} in Cargo.toml gives {given}, not {value}")
