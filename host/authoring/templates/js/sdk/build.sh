#!/bin/sh
# `build.sh NAME` builds NAME.wasm. With --types after the name, it makes only the types in .build/types.
set -eu
cd "$(dirname "$0")/.."
name=$1
shift

if ! cmp -s package-lock.json node_modules/.installed; then
    npm ci --include=dev --ignore-scripts --prefer-offline --no-audit --no-fund --loglevel=error
    cp package-lock.json node_modules/.installed
fi

# jco wants a world's dependencies in deps/ beside it, and carries WASI's files itself.
rm -rf .build/wit .build/types
mkdir -p .build/wit/deps
cp world.wit .build/wit
cp -R sdk/wit node_modules/@bytecodealliance/jco/lib/wit/builtin/0.2.12/* .build/wit/deps

node_modules/.bin/jco guest-types .build/wit --world-name backend --out-dir .build/types --quiet
if [ "${1:-}" != --types ]; then
    node_modules/.bin/jco componentize component.js --bundle --bundle-config sdk/bundle.config.js \
        --wit .build/wit --world-name backend --disable fetch-event --out "$name.wasm" >/dev/null
    echo "Built $name.wasm"
fi
