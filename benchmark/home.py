"""A temporary home with credbay set up in it."""

from __future__ import annotations

import shutil
import subprocess
from pathlib import Path

from timing import Process

HOST = "app.terraform.io"
TOKEN = "benchmark.atlasv1." + "t" * 67
DEFAULT_TIMEOUT_MS = 10_000


def tool(name: str) -> str:
    path = shutil.which(name)
    if path is None:
        raise SystemExit(f"the benchmark needs {name} on PATH")
    return path


class Home:
    def __init__(self, root: Path, binary: Path, config: str = "") -> None:
        self.root = root
        self.binary = str(binary)
        self.env = {"HOME": str(root), "PATH": "/usr/bin:/bin"}
        root.mkdir(parents=True)
        self.helper = root / "terraform-credentials-credbay"
        self.helper.symlink_to(binary)
        if config:
            self.write(".config/credbay/config.toml", config)

    def write(self, name: str, text: str) -> Path:
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def run(self, *arguments: str, stdin: str = "") -> str:
        done = subprocess.run(
            [self.binary, *arguments],
            env=self.env,
            cwd=self.root,
            input=stdin,
            capture_output=True,
            text=True,
        )
        if done.returncode != 0:
            raise RuntimeError(f"credbay {arguments}: {done.stderr}")
        return done.stdout

    def with_token(self) -> Home:
        self.run("set", HOST, stdin=TOKEN)
        return self

    def get(self, host: str = HOST, expect: str = TOKEN, **more: str) -> Process:
        return Process([str(self.helper), "get", host], self.env | more, expect)
