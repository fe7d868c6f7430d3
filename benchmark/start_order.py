"""Writes the linker script that keeps a lookup's functions together in the packages.

It traces everyday lookups with valgrind, and finds the code that ran in a linker map.
"""

from __future__ import annotations

import argparse
import bisect
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import first_get
import vault_store
from home import HOST, TOKEN, Home, tool
from web import serving

SCRIPT = Path(__file__).resolve().parent.parent / "packaging/start_order.ld"
HEADER = """\
/* Keeps the functions that a lookup runs together, so that a start maps few pages.
   scripts/order-functions writes this file. A name that matches nothing is harmless. */
"""
MAP_LINE = re.compile(r"^ *(\w+) +\w+ +(\w+) +\d+ +(\S+):\((\.text\S*)\)$", re.M)


@dataclass(frozen=True)
class Section:
    address: int
    size: int
    name: str
    pattern: str | None


def pattern_of(file: str, section: str) -> str | None:
    """It leaves out the hashes in a name, which change with every build's settings."""
    if member := re.search(r"/libc\.a\((.+)\)$", file):
        return f"*libc.a:{member[1]}({section})"
    if legacy := re.match(r"(.*\._ZN.*17h)[0-9a-f]{16}E", section):
        return f"*({legacy[1]}*)"
    if v0 := re.match(r".*\._R\w+", section):
        return "*(" + re.sub(r"Cs[0-9a-zA-Z]{9,11}_", "Cs*_", v0[0]) + "*)"
    return None


def sections_in(linker_map: Path) -> list[Section]:
    return [
        Section(int(address, 16), int(size, 16), name, pattern_of(file, name))
        for address, size, file, name in MAP_LINE.findall(linker_map.read_text())
    ]


def trace(home: Home, argv: list[str], stdin: str = "") -> set[int]:
    """Gives the addresses in the executable that run when the lookup is made again."""
    output = home.root / "trace"
    valgrind = [tool("valgrind"), "--tool=callgrind", f"--callgrind-out-file={output}"]
    valgrind += ["--dump-instr=yes", "--compress-pos=no", "--compress-strings=no"]
    for command in (argv, valgrind + argv):
        done = subprocess.run(
            command, env=home.env, input=stdin, capture_output=True, text=True
        )
        if TOKEN not in done.stdout:
            raise RuntimeError(f"{command}: {done.stderr}")
    addresses, is_ours = set(), False
    for line in output.read_text().splitlines():
        if line.startswith("ob="):
            is_ours = line == f"ob={home.binary}"
        elif is_ours and line.startswith("0x"):
            addresses.add(int(line.split()[0], 16))
    return addresses


def traces(root: Path, binary: Path) -> list[set[int]]:
    """The commonest lookup comes first."""
    with serving(first_get.answer) as port:
        local = Home(root / "local", binary).with_token()
        vault = Home(root / "vault", binary, vault_store.CONFIG)
        cached = Home(root / "cached", binary, vault_store.CONFIG + 'cache = "1h"')
        for home in (vault, cached):
            home.env |= {"VAULT_ADDR": f"http://127.0.0.1:{port}", "VAULT_TOKEN": "t"}
        git = cached.root / "git-credential-credbay"
        git.symlink_to(binary)
        request = f"protocol=https\nhost={HOST}\n\n"
        return [
            trace(local, local.get().argv),
            trace(cached, cached.get().argv),
            trace(cached, [str(git), "get"], request),
            trace(vault, vault.get().argv),
        ]


def lines(sections: list[Section], lookups: list[set[int]]) -> list[str]:
    """Functions that the same lookups run lie together.

    A generic function has many copies, which only the hashes in their names tell apart.
    Those are given in full, and so are placed only by the same compiler and lock file.
    """
    starts = [section.address for section in sections]
    runs = [
        {sections[bisect.bisect(starts, address) - 1] for address in addresses}
        for addresses in lookups
    ]
    hot = {section for run in runs for section in run if section.pattern}
    has_cold_copy = {section.pattern for section in sections if section not in hot}

    def line(section: Section) -> str:
        is_generic = section.pattern in has_cold_copy and "._" in section.name
        return f"*({section.name})" if is_generic else str(section.pattern)

    placed = sorted(([it not in run for run in runs], line(it)) for it in hot)
    return list(dict.fromkeys(text for _, text in placed))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("executable", type=Path, help="built without that script")
    parser.add_argument("map", type=Path, help="what lld's `-Map` wrote for it")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as root:
        lookups = traces(Path(root), options.executable.resolve())
    body = "".join(f"{line}\n" for line in lines(sections_in(options.map), lookups))
    SCRIPT.write_text(
        f"{HEADER}SECTIONS {{ .text.start : {{\n{body}}} }} INSERT AFTER .text;\n"
    )


if __name__ == "__main__":
    main()
