"""Installs credbay in each way, and shows that it serves, also after an upgrade.

All of it happens in a temporary folder, outside the checkout.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

from packages.programs import use_tools
from packages.project import fail

from .cargo import Crate, Git
from .image import Image
from .installers import Action, PowerShell, Sh
from .jar import Jar
from .managers import Archive, Deb, Pip, Pipx, Rpm, Uv
from .server import serving
from .versions import Current, Older, Version
from .way import Machine, Way, link_programs

WAYS: dict[str, type[Way]] = {
    "archive": Archive,
    "sh": Sh,
    "powershell": PowerShell,
    "action": Action,
    "pip": Pip,
    "pipx": Pipx,
    "uv": Uv,
    "deb": Deb,
    "rpm": Rpm,
    "image": Image,
    "jar": Jar,
    "git": Git,
    "crate": Crate,
}
GROUPS = {
    "packages": [name for name, way in WAYS.items() if way.package],
    "cargo": [name for name, way in WAYS.items() if not way.package],
}


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    names = ", ".join([*WAYS, *GROUPS])
    add = parser.add_argument
    add("ways", nargs="*", metavar="WAY", help=f"{names}; the default is all")
    add("--dist", type=Path, help="take the packages from here, and make none")
    add("--target-dir", type=Path, help="reuse the dependencies that are built here")
    add("--debug", action="store_true", help="build with the dev profile")
    options = parser.parse_args()
    ways = [way for name in options.ways or WAYS for way in GROUPS.get(name, [name])]
    if unknown := [name for name in ways if name not in WAYS]:
        parser.error(f"no way `{unknown[0]}`; there are: {names}")
    options.ways = list(dict.fromkeys(ways))
    return options


def prove(name: str, machine: Machine, older: Version, current: Version) -> str:
    """One new user installs the current version, and another upgrades to it."""
    kind, folder = WAYS[name], machine.scratch / "ways" / name
    # Packing is no part of the time that an install takes.
    for version in (current, older) if kind.package else ():
        version.package(kind.package)

    way = kind(machine, folder / "new")
    start = time.monotonic()
    way.install(current)
    seconds = time.monotonic() - start
    way.set_up(current)
    way.check_serves(current)
    way.check_more(current)

    way = kind(machine, folder / "upgraded")
    way.install(older)
    way.set_up(older)
    way.check_serves(older)
    way.install(current)
    way.check_serves(current)
    return f"installed in {seconds:.2f} s; {kind.proves}"


def main() -> None:
    options = parse_options()
    if sys.platform != "linux":
        fail("this runs only on Linux")
    os.umask(0o022)
    groups = {group for name in options.ways for group in WAYS[name].tools}
    use_tools("packagers", "peers", "openssl", "tracers", *sorted(groups))
    build = ["--debug"] if options.debug else []
    if options.target_dir:
        build.append(f"--target-dir={options.target_dir.resolve()}")

    failed = []
    with tempfile.TemporaryDirectory() as folder, serving(Path(folder)) as server:
        scratch = Path(folder).resolve()
        machine = Machine(options, scratch, server, link_programs(scratch / "programs"))
        current = Current(options.dist, scratch, build)
        older = Older(current, server.url)
        if any(WAYS[name].package for name in options.ways):
            current.package("archive")
        for name in options.ways:
            # A failed check exits. The other ways are still worth their time.
            try:
                result = prove(name, machine, older, current)
            except SystemExit as failure:
                result = f"FAILED\n{failure}"
                failed.append(name)
            print(f"{name:<11}{result}", flush=True)
    print(f"{len(options.ways) - len(failed)} passed, {len(failed)} failed")
    if failed:
        fail(f"these failed: {', '.join(failed)}")
