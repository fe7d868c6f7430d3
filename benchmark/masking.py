"""What `exec --mask` costs: processor time against `cat | cat`, and memory."""

from __future__ import annotations

import base64
import json
import random
import resource
import statistics
import subprocess
from pathlib import Path

from home import Home, tool
from timing import Process, count, row

SECRETS = 20
OUTPUT_BYTES = 256 << 20
PLAN = """\
  # module.network.aws_subnet.private["eu-west-1a"] will be created
  + resource "aws_subnet" "private" {
      + arn                     = (known after apply)
      + cidr_block              = "10.NUMBER.0.0/20"
      + map_public_ip_on_launch = false
      + tags                    = { "Name" = "private-NUMBER", "Team" = "platform" }
    }

"""


def processor_ms(script: str, home: Home) -> float:
    """That of the shell and all that it starts."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(["sh", "-c", script], env=home.env, cwd=home.root, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return 1000 * (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)


def flags_for(home: Home, values: list[str]) -> list[str]:
    for number, value in enumerate(values):
        home.run("secret", "set", "--store", "local", f"k{number}", stdin=value)
    return [f"--secret-file=S{number}=local:k{number}" for number in range(len(values))]


def measure(root: Path, binary: Path, rounds: int) -> None:
    home, chance = Home(root, binary), random.Random(1)
    plan = "".join(PLAN.replace("NUMBER", str(number)) for number in range(256))
    home.write("plan", plan * (OUTPUT_BYTES // len(plan)))
    tokens = [base64.b64encode(chance.randbytes(30)).decode() for _ in range(SECRETS)]
    masked = f"{binary} exec {' '.join(flags_for(home, tokens))} --mask -- cat plan"
    scripts = [f"{masked} >/dev/null", "cat plan | cat >/dev/null"]
    times = [
        [processor_ms(it, home) for it in scripts] for _ in range(rounds // 50 + 3)
    ]
    ours, theirs = (statistics.median(each) for each in zip(*times, strict=True))
    work = f"CPU time of `--mask`, {SECRETS} secrets in 256 MiB of a plan"
    row(work, ours, "`cat \\| cat`", theirs, 4)

    keys = [base64.encodebytes(chance.randbytes(750_000)).decode() for _ in range(4)]
    values = [*keys[:2], *(json.dumps({"private_key": key}) for key in keys[2:])]
    start = [home.binary, "exec", "--mask"]
    little, much = (
        Process([*start, *flags, "--", tool("true")], home.env, "").peak_mib()
        for flags in (["--secret=S=local:k19"], flags_for(home, values))
    )
    per_byte = (much - little) * (1 << 20) / sum(map(len, values))
    count(
        "memory of `exec --mask` for each byte of secret", round(per_byte, 1), 10, "B"
    )
