#!/bin/sh
# Builds my-plugin.wasm. With --types, only makes the types in .build/types.
set -eu
cd "$(dirname "$0")"

if ! cmp -s package-lock.json node_modules/.installed; then
    npm ci --include=dev --ignore-scripts --prefer-offline --no-audit --no-fund --loglevel=error
    cp package-lock.json node_modules/.installed
fi

node_modules/.bin/jco guest-types wit --world-name plugin --out-dir .build/types --quiet
if [ "${1:-}" != --types ]; then
    node_modules/.bin/jco componentize plugin.js --bundle --bundle-config bundle.config.js \
        --wit wit --world-name plugin --disable fetch-event --out my-plugin.wasm >/dev/null
    echo "Built my-plugin.wasm"
fi
