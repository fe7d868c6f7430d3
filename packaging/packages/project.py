"""What Cargo.toml says about the project."""

import re
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

ROOT = Path(__file__).resolve().parents[2]
# Cargo's description is too long for a package manager's list.
SUMMARY = "Credentials helper for OpenTofu, Terraform, GoCD, Docker and git"


def fail(message: str) -> NoReturn:
    sys.exit(f"error: {message}")


def manifest() -> dict[str, Any]:
    """The table [package]."""
    return dict(tomllib.loads((ROOT / "Cargo.toml").read_text("utf-8"))["package"])


@dataclass(frozen=True)
class Project:
    version: str
    description: str
    license: str
    repository: str | None

    def __post_init__(self) -> None:
        # Each package format has its own way to write a pre-release.
        if not re.fullmatch(r"\d+\.\d+\.\d+", self.version):
            fail(f"Cargo.toml's version must be three numbers, not {self.version!r}")
        # It goes into sh, PowerShell, Ruby and an RPM spec. None expands these.
        address = r"https://[A-Za-z0-9.:/_~-]+[A-Za-z0-9]"
        if self.repository is not None and not re.fullmatch(address, self.repository):
            fail(
                "Cargo.toml's `repository` must be an https:// URL of letters, digits "
                f"and .:/_~- that ends in a letter or digit, not {self.repository!r}"
            )

    @staticmethod
    def read() -> "Project":
        package = manifest()
        return Project(
            package["version"],
            package["description"],
            package["license"],
            package.get("repository"),
        )

    @property
    def downloads(self) -> str | None:
        """The URL of the folder that has this version's files."""
        if self.repository is None:
            return None
        return f"{self.repository}/releases/download/v{self.version}"
