"""Times whole processes against each other, and reports ratios."""

from __future__ import annotations

import os
import random
import statistics
import subprocess
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

Work = Callable[[], object]
# These first rounds are not counted.
WARM_UP = 3


@dataclass(frozen=True)
class Process:
    """A command line, and what its output must hold for its time to count."""

    argv: list[str]
    env: dict[str, str]
    expect: str
    stdin: Path = Path(os.devnull)

    def __call__(self) -> None:
        reader, writer = os.pipe()
        actions = [
            (os.POSIX_SPAWN_OPEN, 0, str(self.stdin), os.O_RDONLY, 0),
            (os.POSIX_SPAWN_DUP2, writer, 1),
        ]
        pid = os.posix_spawn(self.argv[0], self.argv, self.env, file_actions=actions)
        os.close(writer)
        status = os.waitpid(pid, 0)[1]
        output = os.read(reader, 65536).decode()
        os.close(reader)
        if status != 0 or self.expect not in output:
            raise RuntimeError(f"{self.argv} gave status {status} and {output!r}")

    def peak_mib(self) -> float:
        """By GNU time: a child of this interpreter would inherit its peak."""
        argv = ["/usr/bin/time", "--format=%M", *self.argv]
        done = subprocess.run(argv, env=self.env, capture_output=True, check=True)
        return int(done.stderr) / 1024


def medians(rounds: int, works: Mapping[str, Work]) -> dict[str, float]:
    """Milliseconds by name. Each round runs all once, in a new order."""
    order = list(works)
    shuffler = random.Random(1)
    times: dict[str, list[float]] = {name: [] for name in order}
    for _ in range(WARM_UP + rounds):
        shuffler.shuffle(order)
        for name in order:
            start = time.perf_counter()
            works[name]()
            times[name].append((time.perf_counter() - start) * 1000)
    return {name: statistics.median(each[WARM_UP:]) for name, each in times.items()}


def heading() -> None:
    print("| work | credbay | peer | | ratio | goal | |")
    print("|---|--:|---|--:|--:|--:|---|")


# The rows whose goal was missed.
missed: list[str] = []


def judge(work: str, is_met: bool) -> str:
    if not is_met:
        missed.append(work)
    return "met" if is_met else "**missed**"


def row(
    work: str, ours: float, peer: str, theirs: float, goal: float, unit: str = "ms"
) -> None:
    ratio = ours / theirs
    verdict = judge(work, ratio <= goal)
    figures = f"{ours:.2f} {unit} | {peer} | {theirs:.2f} {unit} | {ratio:.3g}"
    print(f"| {work} | {figures} | {goal:g} | {verdict} |", flush=True)


def count(work: str, number: float, goal: float, unit: str) -> None:
    """A row for something that is counted, and has no peer."""
    verdict = judge(work, number <= goal)
    print(f"| {work} | {number:g} {unit} | | | | {goal:g} | {verdict} |", flush=True)
