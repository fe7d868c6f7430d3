"""GoCD's standalone JAR, which the executable writes with itself inside."""

import zipfile
from pathlib import Path

from .contents import LICENCES
from .executable import Executable
from .project import fail
from .release import Release

PROGRAM = "program/credbay"


def pack(
    release: Release, contents: Path, scratch: Path, runner: tuple[str, ...] = ()
) -> None:
    executable = Executable(contents / release.target.executable, runner)
    # The JAR would record a CREDBAY_HOME.
    done = executable.attempt(
        {"HOME": str(scratch)}, "gocd", "install", "--standalone", "--dir", scratch
    )
    if done.returncode != 0:
        fail(f"the executable can't write GoCD's JAR: {done.stderr}")
    with (
        zipfile.ZipFile(scratch / "credbay-gocd.jar") as written,
        zipfile.ZipFile(release.jar, "w") as packed,
    ):
        if written.read(PROGRAM) != executable.path.read_bytes():
            fail("the JAR doesn't hold the executable")
        for entry in written.infolist():
            # credbay reads the other entries back, and has no decompressor.
            is_program = entry.filename == PROGRAM
            method = zipfile.ZIP_DEFLATED if is_program else zipfile.ZIP_STORED
            packed.writestr(entry, written.read(entry), method)
        for name in LICENCES:
            packed.write(contents / name, f"META-INF/{name}", zipfile.ZIP_DEFLATED)
