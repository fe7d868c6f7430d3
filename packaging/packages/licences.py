"""The licences of the crates in the executable and in its components."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .programs import run
from .target import Target

LICENCE_FILES = ("licen", "copying", "notice", "unlicense")


def third_party_licences(target: Target) -> str:
    """Each text stands once, under the crates that have it."""
    users: dict[str, set[str]] = {}
    for crate in all_linked_crates(target):
        texts = [
            path.read_text("utf-8", "replace")
            for path in sorted(Path(crate["manifest_path"]).parent.iterdir())
            if path.is_file() and path.name.lower().startswith(LICENCE_FILES)
        ]
        name = f"{crate['name']} {crate['version']} ({crate['license']})"
        for text in texts or ["These come with no licence file."]:
            users.setdefault(text.strip(), set()).add(name)
    rule = "=" * 80
    return "".join(
        "\n".join([rule, *sorted(crates), rule, "", text, "", ""])
        for text, crates in users.items()
    )


def all_linked_crates(target: Target) -> Iterator[dict[str, Any]]:
    yield from linked_crates("Cargo.toml", target.triple)
    yield from linked_crates("plugins/Cargo.toml", "wasm32-unknown-unknown")


def linked_crates(manifest: str, triple: str) -> Iterator[dict[str, Any]]:
    where = ("--locked", "--manifest-path", manifest)
    tree = run(
        "cargo", "tree", *where, f"--target={triple}", "--edges=normal", "--prefix=none"
    )
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    metadata = run(
        "cargo", "metadata", *where, "--format-version=1", f"--filter-platform={triple}"
    )
    for crate in json.loads(metadata)["packages"]:
        if crate["source"] and (crate["name"], f"v{crate['version']}") in linked:
            yield crate
