"""How long a fresh clone takes to install and to test, against release 0.2.0."""

from __future__ import annotations

import os
import shutil
import subprocess
import time
from pathlib import Path

from timing import row

ROOT = Path(__file__).resolve().parent.parent
BASELINE = "25cc8528e91bb3c8267580ab5f6c8bb15d81a188"
# A second counts as one on a single core if the machine did less work than this.
ONE_CORE = 1.3


def busy_seconds() -> float:
    user, nice, system = Path("/proc/stat").read_text().split()[1:4]
    return (int(user) + int(nice) + int(system)) / os.sysconf("SC_CLK_TCK")


def timed(folder: Path, commit: str, *arguments: str) -> tuple[float, float]:
    """Gives the seconds that cargo takes, and the longest stretch on one core."""
    subprocess.run(["git", "clone", "--quiet", ROOT, folder], check=True)
    for argv in (["git", "checkout", "--quiet", commit], ["cargo", "fetch", "-q"]):
        subprocess.run(argv, cwd=folder, check=True)
    argv, quiet = ["cargo", *arguments, "--locked", "--quiet"], subprocess.DEVNULL
    started, stretch, longest = time.monotonic(), 0, 0
    with subprocess.Popen(argv, cwd=folder, stdout=quiet) as cargo:
        while cargo.poll() is None:
            before = busy_seconds()
            time.sleep(1)
            stretch = stretch + 1 if busy_seconds() - before < ONE_CORE else 0
            longest = max(longest, stretch)
    seconds = time.monotonic() - started
    shutil.rmtree(folder)
    if cargo.returncode != 0:
        raise RuntimeError(f"{argv} failed for {commit}")
    return seconds, longest


def measure(root: Path) -> None:
    """It measures the last commit, not the working tree."""
    install = ("install", "--path=.", "--root=installed")
    ours, one_core = timed(root, "HEAD", *install)
    theirs, _ = timed(root, BASELINE, *install)
    row("`cargo install`", ours, "0.2.0", theirs, 0.7, "s")
    row("its longest stretch on one core", one_core, "the limit", 180, 1, "s")
    ours, theirs = (timed(root, commit, "test")[0] for commit in ("HEAD", BASELINE))
    row("`cargo test` in a fresh clone", ours, "0.2.0", theirs, 0.7, "s")
