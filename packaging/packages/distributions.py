"""The .deb and the .rpm."""

import gzip
import os
import shutil
import textwrap
from pathlib import Path

from .contents import LICENCES, copy, fields, write
from .programs import run
from .project import SUMMARY
from .release import Release


def pack_deb(release: Release, contents: Path, scratch: Path) -> None:
    project, root = release.project, scratch / "root"
    files = lay_out(contents, root, zsh="vendor-completions")
    description = textwrap.fill(f"{project.description}.", 79)
    control = fields(
        ("Package", "credbay"),
        ("Version", project.version),
        ("Architecture", release.target.architecture),
        ("Maintainer", "The credbay project"),
        ("Installed-Size", str(sum(path.stat().st_size for path in files) // 1024)),
        ("Recommends", "ca-certificates"),
        ("Section", "admin"),
        ("Priority", "optional"),
        ("Homepage", project.repository),
        ("Description", f"{SUMMARY}\n{textwrap.indent(description, ' ')}"),
    )
    write(root / "DEBIAN/control", control)
    # Ubuntu's default is zstd, which older versions of dpkg can't read.
    run("dpkg-deb", "--root-owner-group", "-Zxz", "--build", root, release.deb)


def pack_rpm(release: Release, contents: Path, scratch: Path) -> None:
    project, root = release.project, scratch / "root"
    files = lay_out(contents, root, zsh="site-functions")
    header = fields(
        ("Name", "credbay"),
        ("Version", project.version),
        ("Release", "1"),
        ("Summary", SUMMARY),
        ("License", project.license),
        ("URL", project.repository),
        ("AutoReqProv", "no"),
        ("Recommends", "ca-certificates"),
    )
    lines = [
        header,
        "%description",
        textwrap.fill(f"{project.description}.", 79).replace("%", "%%"),
        "%install",
        'cp -a "$STAGED/." "$RPM_BUILD_ROOT"',
        "%files",
        "%dir /usr/share/doc/credbay",
        *(f"/{path.relative_to(root)}" for path in files),
    ]
    write(scratch / "credbay.spec", "\n".join([*lines, ""]))
    macros = {
        "_topdir": scratch,
        "_buildhost": "localhost",
        # These would strip the executable, which must stay the one that was tried.
        "__os_install_post": "%{nil}",
        "debug_package": "%{nil}",
        "_build_id_links": "none",
    }
    run(
        "rpmbuild",
        "-bb",
        f"--target={release.target.cpu}-linux",
        *(f"--define={name} {value}" for name, value in macros.items()),
        scratch / "credbay.spec",
        env={"PATH": os.environ["PATH"], "HOME": str(scratch), "STAGED": str(root)},
    )
    shutil.move(scratch / "RPMS" / release.target.cpu / release.rpm.name, release.rpm)


def lay_out(contents: Path, root: Path, zsh: str) -> list[Path]:
    """Puts the files where a distribution has them, and lists them."""
    share = root / "usr/share"
    copy(contents / "credbay", root / "usr/bin/credbay")
    for name in LICENCES:
        copy(contents / name, share / "doc/credbay" / name)
    # An executable that can't run here gave no man page and no completions.
    if (contents / "man").exists():
        page = gzip.compress((contents / "man/credbay.1").read_bytes(), mtime=0)
        write(share / "man/man1/credbay.1.gz", page)
        for name, place in {
            "credbay.bash": "bash-completion/completions/credbay",
            "credbay.fish": "fish/vendor_completions.d/credbay.fish",
            "_credbay": f"zsh/{zsh}/_credbay",
        }.items():
            copy(contents / "completions" / name, share / place)
    return sorted(path for path in root.rglob("*") if path.is_file())
