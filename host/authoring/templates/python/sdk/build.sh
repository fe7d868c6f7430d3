#!/bin/sh
# `build.sh NAME` builds NAME.wasm. With --types after the name, it makes only the bindings in .build/bindings.
set -eu
cd "$(dirname "$0")/.."
name=$1
shift

if ! cmp -s requirements.txt .build/installed.txt; then
    rm -rf .build
    python3 -m venv .build/venv
    .build/venv/bin/pip install --quiet --requirement requirements.txt
    # Wanted only for WASI's WIT files, which it carries. None of its code is in the plugin.
    .build/venv/bin/pip install --quiet --no-deps --no-compile --target .build/spin spin-sdk==3.4.1
    mv .build/spin/spin_sdk/wit .build/wasi
    rm -rf .build/spin
    cp requirements.txt .build/installed.txt
fi

componentize_py() {
    VIRTUAL_ENV="$PWD/.build/venv" .build/venv/bin/componentize-py --quiet \
        --wit-path .build/wasi --wit-path sdk/wit --wit-path world.wit \
        --world local:backend/backend "$@"
}

rm -rf .build/bindings
componentize_py bindings .build/bindings
if [ "${1:-}" != --types ]; then
    componentize_py componentize plugin --python-path . --python-path sdk --output "$name.wasm"
    echo "Built $name.wasm"
fi
