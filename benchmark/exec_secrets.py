"""`exec` with 20 secrets against one, from a Vault that is 40 ms away."""

from __future__ import annotations

from pathlib import Path

from delay import delayed
from home import TOKEN, Home, tool
from timing import Process, medians, row
from vault_store import port_of, server

SECRETS = 20
MILLISECONDS = 40
CONFIG = """
[stores.team]
plugin = "vault"
settings.path = "secret/runs"
"""


def exec_with(home: Home, count: int) -> Process:
    """The command prints the last secret, which shows that it arrived."""
    flags = [f"--secret=S{number}=team:key{number}" for number in range(count)]
    argv = [home.binary, "exec", *flags, "--", tool("printenv"), f"S{count - 1}"]
    return Process(argv, home.env, TOKEN)


def measure(root: Path, binary: Path, rounds: int) -> None:
    with server(root / "vault", tls=False) as env:
        home = Home(root / "home", binary, CONFIG)
        home.env = env | home.env
        for number in range(SECRETS):
            home.run("secret", "set", "--store", "team", f"key{number}", stdin=TOKEN)
        with delayed(port_of(env), MILLISECONDS) as slow_port:
            home.env["VAULT_ADDR"] = f"http://127.0.0.1:{slow_port}"
            works = {"many": exec_with(home, SECRETS), "one": exec_with(home, 1)}
            ms = medians(max(rounds // 10, 5), works)
    work = f"`exec` with {SECRETS} secrets, Vault {MILLISECONDS} ms away"
    row(work, ms["many"], "with one", ms["one"], 2)
