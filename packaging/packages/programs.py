"""Runs other programs, and sets up those that are missing."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

from .project import ROOT, fail

TOOLS = ROOT / ".tools"


def run(
    *command: str | Path,
    cwd: Path = ROOT,
    env: Mapping[str, str] | None = None,
    stdin: str = "",
    shows_progress: bool = False,
) -> str:
    """Gives the command's output. If it fails, shows all that it printed, and exits."""
    try:
        done = subprocess.run(
            command,
            cwd=cwd,
            env=env,
            input=stdin,
            stdout=subprocess.PIPE,
            stderr=None if shows_progress else subprocess.PIPE,
            encoding="utf-8",
            check=False,
        )
    except OSError as error:
        fail(f"can't run {command[0]}: {error.strerror}")
    if done.returncode != 0:
        line = shlex.join(map(str, command))
        fail(f"`{line}` failed\n{done.stdout}{done.stderr or ''}")
    return done.stdout


def use_tools(*groups: str) -> None:
    """Sets up these groups of scripts/tools, and takes over the PATH that they give."""
    script = 'set -e; . scripts/tools; for group; do "use_$group"; done; echo "$PATH"'
    path = run("bash", "-c", script, "bash", *groups, shows_progress=True)
    os.environ["PATH"] = path.splitlines()[-1]


def python(*arguments: str | Path) -> str:
    """Runs Python with the packages of requirements.txt."""
    requirements, folder = ROOT / "packaging/requirements.txt", TOOLS / "packaging"
    installed = folder / requirements.name
    if not installed.exists() or installed.read_bytes() != requirements.read_bytes():
        shutil.rmtree(folder, ignore_errors=True)
        pip = (sys.executable, "-m", "pip", "install", "--quiet")
        run(*pip, "--target", folder, "--requirement", requirements)
        shutil.copy(requirements, installed)
    variables = {**os.environ, "PYTHONPATH": str(folder), "PYTHONUTF8": "1"}
    return run(sys.executable, "-P", *arguments, env=variables)
