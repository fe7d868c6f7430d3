"""Builds credbay once, tries it, and packs it in every format of its platform."""

import argparse
import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from . import archive, distributions, image, jar, sbom, wheel
from .build import build
from .contents import add_documents, add_shell_support, write
from .executable import Executable, check_format, check_static, check_works
from .index import write_index
from .programs import use_tools
from .project import ROOT, Project
from .release import Release
from .target import Target

# Takes the release, the archive's folder, and an empty folder to work in.
Packer = Callable[[Release, Path, Path], None]


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, default=ROOT / "dist", help="where the files go")
    add("--executable", type=Path, help="pack this one, and build nothing")
    add("--target", help="the executable's target, if it is not this machine's")
    add("--runner", default="", help="the command that runs another target's here")
    add("--allow-dynamic", action="store_true", help="for a trial: skip that check")
    add("--target-dir", type=Path, help="build in this folder")
    add("--debug", action="store_true", help="build with the dev profile")
    add("--index-only", action="store_true", help="index the packages in --out")
    return parser.parse_args()


def make_packages(release: Release, options: argparse.Namespace, scratch: Path) -> None:
    target, contents, home = release.target, scratch / "contents", scratch / "home"
    packers: list[Packer] = [archive.pack, wheel.pack, sbom.pack]
    if target.system == "linux":
        use_tools("packagers")
        packers += [distributions.pack_deb, distributions.pack_rpm, image.pack]
    archive.check_binstall_metadata(release)

    profile = "dev" if options.debug else "dist"
    source = options.executable or build(target, profile, options.target_dir)
    check_format(source, target)
    if options.allow_dynamic:
        print("warning: with --allow-dynamic, don't publish these", file=sys.stderr)
    elif target.system == "linux":
        check_static(source.resolve(), target)
    runner = tuple(shlex.split(options.runner))
    executable = Executable(contents / target.executable, runner)
    write(executable.path, source.read_bytes(), 0o755)

    if runner or target == Target.host():
        home.mkdir(0o700)
        check_works(executable, release.project.version, home)
        add_shell_support(contents, executable, home)
        packers.append(partial(jar.pack, runner=runner))
    else:
        print(
            f"note: without --runner, an executable for {target.triple} is not tried, "
            "and gives no JAR, man page or completions",
            file=sys.stderr,
        )
    add_documents(contents, target)
    for pack in packers:
        pack(release, contents, Path(tempfile.mkdtemp(dir=scratch)))


def write_packages(project: Project, options: argparse.Namespace) -> list[Path]:
    """Nothing reaches --out until all packages are made."""
    target = Target.named(options.target) if options.target else Target.host()
    with tempfile.TemporaryDirectory() as temporary:
        release = Release(project, target, Path(temporary, "packages"))
        release.folder.mkdir()
        make_packages(release, options, Path(temporary))
        options.out.mkdir(parents=True, exist_ok=True)
        for path in release.packages:
            (options.out / path.name).unlink(missing_ok=True)
        made = sorted(release.folder.iterdir())
        return [Path(shutil.copyfile(path, options.out / path.name)) for path in made]


def main() -> None:
    options, project = parse_options(), Project.read()
    # The packages keep the modes of the folders that are made here.
    os.umask(0o022)
    written = [] if options.index_only else write_packages(project, options)
    for path in written + write_index(project, options.out):
        print(f"Wrote {path} ({path.stat().st_size:,} bytes)")
