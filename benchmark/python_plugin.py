"""The Python template, against starting Python at all."""

from __future__ import annotations

import subprocess
import sys
from pathlib import Path

from home import HOST, Home
from timing import Process, medians, row

# With no packages to load, it starts sooner than most that are on a PATH.
SYSTEM_PYTHON = "/usr/bin/python3"


def measure(root: Path, binary: Path, rounds: int) -> None:
    home = Home(root / "python", binary)
    home.run("plugin", "new", "example", "--lang", "python")
    folder = home.root / "example"
    subprocess.run([folder / "build.sh"], cwd=folder, check=True, capture_output=True)
    argv = [sys.executable, str(folder / "service.py"), "--port", "0"]
    with subprocess.Popen(argv, stdout=subprocess.PIPE, text=True) as service:
        try:
            assert service.stdout is not None
            address = service.stdout.readline().split()[-1]
            add = ["plugin", "add", "example/example.wasm", "--store", "example"]
            home.run(*add, "--host", HOST, "--set", f"address={address}", "--yes")
            python = Process([SYSTEM_PYTHON, "-c", "import json"], home.env, "")
            ms = medians(rounds, {"get": home.with_token().get(), "python": python})
        finally:
            service.kill()
    peer = "`python3 -c 'import json'`"
    row("warm `get`, Python plugin", ms["get"], peer, ms["python"], 1.0)
