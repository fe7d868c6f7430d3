"""The executables that are measured."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Builds:
    # As the packages have it. A row is about this one unless it says otherwise.
    package: Path
    # As `cargo install` builds it.
    installed: Path
    # Release 0.2.0, as `cargo install` builds it.
    baseline: Path


def evict(binary: Path) -> Path:
    """Has it read from the disk again, as after a restart, however it was written."""
    with binary.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return binary.resolve()
