#!/bin/sh
# Checks the types and runs the unit tests. It needs no credbay.
set -eu
cd "$(dirname "$0")"

./build.sh --types
node node_modules/typescript/bin/tsc --project jsconfig.json
node --import ./test/register.js --test "$@" test/*.test.js
