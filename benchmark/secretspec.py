"""secretspec as a peer: another program that gets one secret from a file or Vault."""

from __future__ import annotations

import subprocess
from pathlib import Path

from home import TOKEN, Home
from timing import Process

# scripts/benchmark installs them here.
TOOLS = Path(__file__).resolve().parent.parent / ".tools"
SECRETSPEC = str(TOOLS / "secretspec/bin/secretspec")
AGE_KEYGEN = str(TOOLS / "sops/bin/age-keygen")
MANIFEST = """
[project]
name = "benchmark"
revision = "1.0"

[profiles.default]
TOKEN = { description = "A registry's token" }
"""


def get_from(home: Home, provider: str) -> Process:
    manifest = str(home.write("secretspec.toml", MANIFEST))
    env = home.env | {"SECRETSPEC_FILE": manifest, "SECRETSPEC_PROVIDER": provider}
    argv = [SECRETSPEC, "set", "TOKEN", TOKEN]
    subprocess.run(argv, env=env, check=True, capture_output=True)
    return Process([SECRETSPEC, "get", "TOKEN"], env, TOKEN)


def get_from_file(home: Home) -> Process:
    key = home.root / "age.key"
    subprocess.run([AGE_KEYGEN, "--output", key], check=True, capture_output=True)
    return get_from(home, f"age://{home.root}/secrets.age?identity={key}")


def get_from_vault(home: Home) -> Process:
    """The home's variables lead to a Vault without TLS."""
    address = home.env["VAULT_ADDR"].removeprefix("http://")
    return get_from(home, f"vault://{address}/secret?tls=false")
