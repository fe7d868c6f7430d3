"""Measures credbay beside its peers, and prints the docs' table of figures."""

from __future__ import annotations

import argparse
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import aws_store
import exec_secrets
import gocd_server
import growth
import kubernetes_store
import load
import local_stores
import modules
import python_plugin
import timing
import vault_store

# Each takes a scratch folder, the executable and a number of rounds.
PARTS: dict[str, Callable[[Path, Path, int], None]] = {
    "local": local_stores.measure,
    "vault": vault_store.measure,
    "growth": growth.measure,
    "load": lambda root, binary, _: load.measure(root, binary),
    "modules": modules.measure,
    "exec": exec_secrets.measure,
    "aws": aws_store.measure,
    "kubernetes": kubernetes_store.measure,
    "python": python_plugin.measure,
    "gocd": gocd_server.measure,
}


def evict(binary: Path) -> None:
    """Has it read from the disk again, as after a restart, however it was written."""
    with binary.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="a release build of credbay")
    parser.add_argument("--rounds", type=int, default=500)
    parser.add_argument("--only", choices=PARTS, action="append")
    options = parser.parse_args()
    binary = options.binary.resolve()
    evict(binary)
    timing.heading()
    with tempfile.TemporaryDirectory(prefix="credbay-benchmark-") as root:
        for name in options.only or PARTS:
            PARTS[name](Path(root) / name, binary, options.rounds)


if __name__ == "__main__":
    main()
