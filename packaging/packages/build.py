"""Builds the executable, so that it needs no library that a user may lack."""

import json
import os
import platform
from pathlib import Path

from .programs import run
from .target import OLDEST_MACOS, Target

STATIC = "-Ctarget-feature=+crt-static"
START_ORDER = Path(__file__).resolve().parent.parent / "start_order.ld"


def build(target: Target, profile: str, target_dir: Path | None) -> Path:
    options = ["--locked", "--bin=credbay", f"--profile={profile}"]
    if target_dir:
        options.append(f"--target-dir={target_dir.resolve()}")
    if target != Target.host():
        options.append(f"--target={target.triple}")
    if target.triple.endswith("msvc"):
        # The dependencies' C code must choose the same runtime.
        options.append(f"--config=target.{target.triple}.rustflags=['{STATIC}']")
    if target.system == "linux":
        # Only the final link differs from that of `cargo build`.
        options += ["--", STATIC]
        # Packed relocations are less to read at each start. Older glibc ignores them.
        if target.cpu == "x86_64" and glibc_version() >= (2, 36):
            options.append("-Clink-arg=-Wl,-z,pack-relative-relocs")
        # The order was traced in that profile, on that processor.
        if target.cpu == "x86_64" and profile == "dist":
            options += ["-Clink-arg=-T", f"-Clink-arg={START_ORDER}"]
    variables = dict(os.environ)
    if target.system == "macos":
        variables["MACOSX_DEPLOYMENT_TARGET"] = OLDEST_MACOS
    cargo = ("cargo", "rustc", "--message-format=json-render-diagnostics")
    messages = run(*cargo, *options, env=variables, shows_progress=True)
    paths = (json.loads(line).get("executable") for line in messages.splitlines())
    return Path(next(path for path in paths if path))


def glibc_version() -> tuple[int, ...]:
    return tuple(int(part) for part in platform.libc_ver()[1].split(".")[:2] if part)


if __name__ == "__main__":
    print(build(Target.host(), "dist", None))
