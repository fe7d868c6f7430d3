"""A CycloneDX list of the crates in the executable and in its components."""

import json
from pathlib import Path
from typing import Any

from .licences import all_linked_crates
from .release import Release, sha256


def pack(release: Release, contents: Path, _scratch: Path) -> None:
    executable = sha256(contents / release.target.executable)
    program = component("credbay", release.project.version, "MIT OR Apache-2.0") | {
        "type": "application",
        "hashes": [{"alg": "SHA-256", "content": executable}],
    }
    crates = {
        (crate["name"], crate["version"], crate["license"])
        for crate in all_linked_crates(release.target)
    }
    document = {
        "bomFormat": "CycloneDX",
        "specVersion": "1.5",
        "version": 1,
        "metadata": {"component": program},
        "components": [component(*crate) for crate in sorted(crates)],
    }
    release.sbom.write_text(json.dumps(document, indent=2) + "\n", "utf-8")


def component(name: str, version: str, licence: str) -> dict[str, Any]:
    return {
        "type": "library",
        "name": name,
        "version": version,
        "purl": f"pkg:cargo/{name}@{version.replace('+', '%2B')}",
        # Older crates write a slash for OR.
        "licenses": [{"expression": " OR ".join(map(str.strip, licence.split("/")))}],
    }
