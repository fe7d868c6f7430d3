"""The Python template, against starting Python at all, and its two compiles."""

from __future__ import annotations

import resource
import subprocess
import sys
from pathlib import Path

from home import HOST, Home
from timing import Process, medians, row

# With no packages to load, it starts sooner than most that are on a PATH.
SYSTEM_PYTHON = "/usr/bin/python3"


def cpu_seconds(home: Home, *arguments: str) -> float:
    """The CPU time of one run of credbay, on all of its threads."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    home.run(*arguments)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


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
            plugin = ["example/example.wasm", "--set", f"address={address}", "--yes"]
            # The second run finds the code in the cache, and does all else again.
            cold, warm = (cpu_seconds(home, "plugin", "test", *plugin) for _ in (1, 2))
            store = ["--store", "example", "--host", HOST]
            ordinary = cpu_seconds(home, "plugin", "add", *plugin, *store)
            python = Process([SYSTEM_PYTHON, "-c", "import json"], home.env, "")
            ms = medians(rounds, {"get": home.with_token().get(), "python": python})
        finally:
            service.kill()
    peer = "`python3 -c 'import json'`"
    row("warm `get`, Python plugin", ms["get"], peer, ms["python"], 1.0)
    work = "CPU time of `plugin test`'s compile, Python plugin"
    row(work, cold - warm, "the compile of `plugin add`", ordinary, 0.33, "s")
