"""The folder in the archive. Every other package takes its files from there."""

import shutil
from pathlib import Path

from .executable import Executable
from .licences import third_party_licences
from .project import ROOT
from .target import Target

LICENCES = ("LICENSE-APACHE", "LICENSE-MIT", "THIRD-PARTY-LICENSES")
COMPLETIONS = {
    "bash": "credbay.bash",
    "elvish": "credbay.elv",
    "fish": "credbay.fish",
    "powershell": "_credbay.ps1",
    "zsh": "_credbay",
}


def write(path: Path, data: str | bytes, mode: int = 0o644) -> None:
    """Makes the file's folders too, and keeps its line ends on every system."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    path.chmod(mode)


def copy(source: Path, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(source, path)


def fields(*pairs: tuple[str, str | None]) -> str:
    """The lines `Name: value` that wheels, Debian and RPM use. None is left out."""
    return "".join(f"{name}: {value}\n" for name, value in pairs if value is not None)


def add_documents(contents: Path, target: Target) -> None:
    write(contents / "THIRD-PARTY-LICENSES", third_party_licences(target))
    for path in (*ROOT.glob("*.md"), *ROOT.glob("LICENSE-*"), *ROOT.glob("docs/**/*")):
        if path.is_file():
            write(contents / path.relative_to(ROOT), path.read_bytes())


def add_shell_support(contents: Path, executable: Executable, home: Path) -> None:
    write(contents / "man/credbay.1", executable.output(home, "manpage"))
    for shell, name in COMPLETIONS.items():
        script = executable.output(home, "completions", shell)
        write(contents / "completions" / name, script)
