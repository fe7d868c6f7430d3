"""Writes the linker script that keeps a lookup's functions together in the packages.

It traces everyday lookups with valgrind, and finds the code that ran in a linker map.
"""

from __future__ import annotations

import argparse
import bisect
import collections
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
# Linux maps this much of a file for one page fault.
WINDOW = 64 << 10
MAP_LINE = re.compile(r"^ *(\w+) +\w+ +(\w+) +\d+ +(\S+):\((\.text\S*)\)$", re.M)


@dataclass(frozen=True)
class Section:
    address: int
    size: int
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
        Section(int(address, 16), int(size, 16), pattern_of(file, name))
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
    """The local lookup comes first, so that no other's code lies among its own."""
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


def patterns(sections: list[Section], addresses: set[int]) -> set[str]:
    """A generic function is left out if its copies fill more windows than it saves."""
    starts = [section.address for section in sections]
    run = {sections[bisect.bisect(starts, address) - 1] for address in addresses}
    sizes = collections.Counter[str | None]()
    for section in sections:
        sizes[section.pattern] += section.size * (section not in run)
    copies = collections.Counter(section.pattern for section in run)
    return {it for it in copies if it and sizes[it] < copies[it] * WINDOW / 2}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("executable", type=Path, help="built without that script")
    parser.add_argument("map", type=Path, help="what lld's `-Map` wrote for it")
    options = parser.parse_args()
    sections, lines = sections_in(options.map), dict[str, None]()
    with tempfile.TemporaryDirectory() as root:
        for addresses in traces(Path(root), options.executable.resolve()):
            lines |= dict.fromkeys(sorted(patterns(sections, addresses)))
    body = "".join(f"{line}\n" for line in lines)
    SCRIPT.write_text(
        f"{HEADER}SECTIONS {{ .text.start : {{\n{body}}} }} INSERT AFTER .text;\n"
    )


if __name__ == "__main__":
    main()
