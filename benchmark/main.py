"""Measures credbay beside its peers, and prints the docs' table of figures."""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import aws_store
import building
import exec_secrets
import first_get
import gocd_server
import growth
import kubernetes_store
import leases
import load
import local_stores
import masking
import modules
import python_plugin
import timing
import vault_store
from builds import Builds, evict

# Each takes a scratch folder, the executables and a number of rounds.
Part = Callable[[Path, Builds, int], None]


def of_package(measure: Callable[[Path, Path, int], None]) -> Part:
    return lambda root, builds, rounds: measure(root, builds.package, rounds)


PARTS: dict[str, Part] = {
    "first": of_package(first_get.measure),
    "local": local_stores.measure,
    "vault": of_package(vault_store.measure),
    "gocd": gocd_server.measure,
    "modules": of_package(modules.measure),
    "growth": of_package(growth.measure),
    "load": lambda root, builds, _: load.measure(root, builds.package),
    "exec": of_package(exec_secrets.measure),
    "leases": of_package(leases.measure),
    "mask": of_package(masking.measure),
    "aws": of_package(aws_store.measure),
    "kubernetes": of_package(kubernetes_store.measure),
    "python": python_plugin.measure,
    "build": lambda root, *_: building.measure(root),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("package", type=Path, help="a package's executable")
    parser.add_argument("installed", type=Path, help="that of `cargo install`")
    parser.add_argument("baseline", type=Path, help="that of release 0.2.0")
    parser.add_argument("--rounds", type=int, default=500)
    parser.add_argument("--only", choices=PARTS, action="append")
    options = parser.parse_args()
    builds = Builds(*map(evict, [options.package, options.installed, options.baseline]))
    timing.heading()
    with tempfile.TemporaryDirectory(prefix="credbay-benchmark-") as root:
        for name in options.only or PARTS:
            PARTS[name](Path(root) / name, builds, options.rounds)
    if timing.missed:
        raise SystemExit(f"missed {len(timing.missed)} of its goals")


if __name__ == "__main__":
    main()
