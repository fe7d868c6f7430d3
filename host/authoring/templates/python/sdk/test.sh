#!/bin/sh
# Checks the types and runs the unit tests. It needs Python 3.11 or later, and no credbay.
set -eu
cd "$(dirname "$0")/.."
name=$1
shift

sh sdk/build.sh "$name" --types
if ! cmp -s requirements-test.txt .build/installed-test.txt; then
    .build/venv/bin/pip install --quiet --no-compile --requirement requirements-test.txt
    cp requirements-test.txt .build/installed-test.txt
fi
MYPYPATH=sdk .build/venv/bin/mypy
PYTHONPATH=sdk:.build/bindings .build/venv/bin/python -m unittest "$@"
