"""`exec` with five leases against one, and the work that it does while it waits."""

from __future__ import annotations

import subprocess
import time
from pathlib import Path

from delay import delayed
from home import Home, tool
from timing import Process, medians, row
from vault_store import api, port_of, server

LEASES = 5
MILLISECONDS = 40
WAIT_SECONDS = 40
CONFIG = """
[stores.pki]
plugin = "vault"

[stores.pki.settings]
engine = "dynamic"
path = "pki/issue"
method = "POST"
parameters = { common_name = "benchmark.example", ttl = "1h" }
"""


def set_up(env: dict[str, str]) -> None:
    """Vault's pki engine gives leases with no other server behind it."""
    api(env, "sys/mounts/pki", {"type": "pki"})
    key = {"key_type": "ec", "key_bits": 256}
    api(env, "pki/root/generate/internal", {"common_name": "root", "ttl": "9h"} | key)
    for number in range(LEASES):
        role = {"allow_any_name": True, "generate_lease": True} | key
        api(env, f"pki/roles/role{number}", role)


def exec_with(home: Home, count: int, *command: str) -> list[str]:
    flags = [f"--field=S{n}=pki:role{n}#private_key_type" for n in range(count)]
    return [home.binary, "exec", *flags, "--", *command]


def cpu_ms(pid: int) -> float:
    threads = Path(f"/proc/{pid}/task").iterdir()
    return sum(int((it / "schedstat").read_text().split()[0]) for it in threads) / 1e6


def measure(root: Path, binary: Path, rounds: int) -> None:
    with server(root / "vault", tls=False) as env:
        set_up(env)
        home = Home(root / "home", binary, CONFIG)
        with delayed(port_of(env), MILLISECONDS) as port:
            home.env = env | home.env | {"VAULT_ADDR": f"http://127.0.0.1:{port}"}
            works = {
                str(n): Process(
                    exec_with(home, n, tool("printenv"), "S0"), home.env, "ec"
                )
                for n in (1, LEASES)
            }
            ms = medians(max(rounds // 10, 5), works)
            argv = exec_with(home, LEASES, tool("sleep"), str(WAIT_SECONDS + 4))
            with subprocess.Popen(argv, env=home.env) as run:
                time.sleep(2)
                before = cpu_ms(run.pid)
                time.sleep(WAIT_SECONDS)
                used = cpu_ms(run.pid) - before
    work = f"`exec` with {LEASES} leases, Vault {MILLISECONDS} ms away"
    row(work, ms[str(LEASES)], "with one", ms["1"], 2)
    row("its CPU time while it waits", used, "the wait", WAIT_SECONDS * 1000, 0.001)
