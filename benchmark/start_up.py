"""Prints host/start-up.ld: the functions that a `get` runs, for the linker to group.

It needs valgrind, nm, and a build with symbols:
`cargo rustc --release -- -C strip=none`.
"""

from __future__ import annotations

import argparse
import re
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

import vault_store
from home import Home, tool
from timing import Process


def pattern(symbol: str) -> str:
    """Without its hash, which changes with each compiler and dependency."""
    return re.sub(r"17h[0-9a-f]{16}E.*", "17h*", symbol)


def functions_run_by(get: Process, profile: Path) -> set[str]:
    # The first call finds the mount, which later ones don't.
    get()
    options = ["--tool=callgrind", "--demangle=no", "--compress-strings=no"]
    argv = [tool("valgrind"), *options, f"--callgrind-out-file={profile}", *get.argv]
    subprocess.run(argv, env=get.env, check=True, capture_output=True)
    names = re.findall(r"^fn=(_ZN[\w.$]+)", profile.read_text(), re.MULTILINE)
    return {pattern(name) for name in names if "7bundled7PLUGINS" not in name}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("executable", type=Path)
    binary = parser.parse_args().executable.resolve()
    sizes: Counter[str] = Counter()
    for line in subprocess.check_output(["nm", "-S", binary], text=True).splitlines():
        if len(fields := line.split()) == 4:
            sizes[pattern(fields[3])] += int(fields[1], 16)

    with tempfile.TemporaryDirectory() as temporary:
        root = Path(temporary)
        get = Home(root / "local", binary).with_token().get()
        local = functions_run_by(get, root / "profile")
        with vault_store.server(root / "server", tls=True) as env:
            home = Home(root / "vault", binary, vault_store.CONFIG)
            home.env = env | home.env
            remote = functions_run_by(home.get(), root / "profile") - local

    print("/* Made by benchmark/start_up.py; docs/performance.md says why. */")
    print("SECTIONS { .text.hot : {")
    for patterns in (local, remote):
        # A generic's pattern also takes its unused instances, so small ones go first.
        for name in sorted(patterns, key=lambda name: (sizes[name], name)):
            print(f"*(.text*.{name})")
    print("} } INSERT BEFORE .text;")


if __name__ == "__main__":
    main()
