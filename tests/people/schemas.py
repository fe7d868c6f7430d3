"""Holds the JSON Schemas to the docs' examples, and to what credbay accepts."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

from jsonschema import Draft7Validator

# One value of each of TOML's types.
SAMPLES = {
    "string": '"1s"',
    "boolean": "true",
    "integer": "1",
    "array": "[]",
    "object": "{}",
    "number": "1.5",
}


def credbay(*words, **variables):
    return subprocess.run(
        ["credbay", *words],
        capture_output=True,
        text=True,
        env=os.environ | variables,
        check=False,
    )


def validator(kind):
    schema = json.loads(credbay("config", "schema", kind).stdout)
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


VALIDATORS = {kind: validator(kind) for kind in ["config", "project", "policy"]}


def check_examples(root):
    counts = dict.fromkeys(VALIDATORS, 0)
    for page in [root / "README.md", *root.glob("docs/**/*.md")]:
        for title, text in re.findall(
            r"^```toml([^\n]*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL
        ):
            if "manifest.toml" not in title:
                kind = (
                    "policy"
                    if "policy.toml" in title
                    else "project"
                    if '"credbay.toml' in title
                    else "config"
                )
                errors = [
                    error.message
                    for error in VALIDATORS[kind].iter_errors(tomllib.loads(text))
                ]
                assert not errors, f"{page}: {errors}"
                counts[kind] += 1
    assert counts["config"] > 20 and counts["project"] and counts["policy"], counts


def keys_of(schema, prefix=""):
    for name, value in schema.get("properties", {}).items():
        yield prefix + name
        if name not in ["key", "tls"]:
            yield from keys_of(value, f"{prefix}{name}.")
    if prefix == "stores.":
        yield from keys_of(schema["additionalProperties"], "stores.local.")


def complaint(kind, text):
    file = Path.home() / f"{kind}.toml"
    file.write_text(text)
    if kind == "project":
        return credbay("export", "--project", str(file)).stderr
    return credbay("config", "show", **{f"CREDBAY_{kind.upper()}": str(file)}).stderr


def check_types(kind):
    """credbay refuses what the schema refuses, and faults no type that it takes."""
    for key in [*keys_of(VALIDATORS[kind].schema), "no_such_key"]:
        for sample in SAMPLES.values():
            text = f"{key} = {sample}"
            said = complaint(kind, text)
            if VALIDATORS[kind].is_valid(tomllib.loads(text)):
                assert not re.search(
                    "unknown option|must be (a list,|a table|text,|true or false$)",
                    said,
                ), (text, said)
            else:
                assert said, text


check_examples(Path(sys.argv[1]))
for each in VALIDATORS:
    check_types(each)
misspelt = tomllib.loads(
    "stores.team = { plugin = 'vault', settings.adress = 'https://vault.example' }"
)
assert not VALIDATORS["config"].is_valid(misspelt)
print("checked")
