#!/bin/sh
# Checks the types and runs the unit tests. It needs no credbay.
set -eu
cd "$(dirname "$0")/.."
name=$1
shift

sh sdk/build.sh "$name" --types
node node_modules/typescript/bin/tsc --project jsconfig.json
node --import ./sdk/register.js --test "$@" test/*.test.js
