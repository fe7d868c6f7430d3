"""The platforms that have packages, and each format's name for them."""

from dataclasses import dataclass
from typing import Literal

from .programs import run
from .project import fail

OLDEST_MACOS = "11.0"


@dataclass(frozen=True)
class Target:
    triple: str
    system: Literal["linux", "macos", "windows"]

    @staticmethod
    def named(triple: str) -> "Target":
        if triple not in TARGETS:
            fail(f"there are no packages for {triple}, only for {', '.join(TARGETS)}")
        return TARGETS[triple]

    @staticmethod
    def host() -> "Target":
        return Target.named(run("rustc", "--print=host-tuple").strip())

    @property
    def cpu(self) -> str:
        """The processor, as Rust and RPM name it."""
        return self.triple.split("-")[0]

    @property
    def architecture(self) -> str:
        """The processor, as Debian and OCI name it."""
        return {"x86_64": "amd64", "aarch64": "arm64"}[self.cpu]

    @property
    def executable(self) -> str:
        return "credbay.exe" if self.system == "windows" else "credbay"

    @property
    def wheel_platforms(self) -> list[str]:
        if self.system == "linux":
            # A static executable runs with either C library.
            return [f"manylinux_2_17_{self.cpu}", f"musllinux_1_1_{self.cpu}"]
        if self.system == "macos":
            cpu = self.cpu.replace("aarch64", "arm64")
            return [f"macosx_{OLDEST_MACOS.replace('.', '_')}_{cpu}"]
        return [f"win_{self.architecture}"]


TARGETS = {
    target.triple: target
    for target in (
        Target("x86_64-unknown-linux-gnu", "linux"),
        Target("aarch64-unknown-linux-gnu", "linux"),
        Target("aarch64-apple-darwin", "macos"),
        Target("x86_64-apple-darwin", "macos"),
        Target("x86_64-pc-windows-msvc", "windows"),
        Target("x86_64-pc-windows-gnu", "windows"),
    )
}
