"""Measures credbay beside its peers, and prints the table in docs/performance.md."""

from __future__ import annotations

import argparse
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import gocd_server
import local_stores
import python_plugin
import timing
import vault_store

PARTS = ["local", "vault", "python", "gocd"]


def evict(binary: Path) -> None:
    """Has it read from the disk again, as after a restart, however it was written."""
    with binary.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("installed", type=Path, help="as `cargo install` builds it")
    parser.add_argument("archived", type=Path, help="as scripts/release builds it")
    parser.add_argument("--rounds", type=int, default=500)
    parser.add_argument("--only", choices=PARTS, action="append")
    options = parser.parse_args()
    binary, archived = options.installed.resolve(), options.archived.resolve()
    rounds = options.rounds
    parts: dict[str, Callable[[Path], None]] = {
        "local": lambda root: local_stores.measure(root, binary, archived, rounds),
        "vault": lambda root: vault_store.measure(root, binary, archived, rounds),
        "python": lambda root: python_plugin.measure(root, binary, rounds),
        "gocd": lambda root: gocd_server.measure(root, binary, rounds),
    }
    evict(binary)
    evict(archived)
    timing.heading()
    with tempfile.TemporaryDirectory(prefix="credbay-benchmark-") as root:
        for name in options.only or PARTS:
            parts[name](Path(root) / name)


if __name__ == "__main__":
    main()
