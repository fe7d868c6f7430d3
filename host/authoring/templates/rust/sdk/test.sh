#!/bin/sh
# Runs the unit tests, on this machine's own target. It needs no credbay.
set -eu
cd "$(dirname "$0")/.."
shift

# The build's profile, so that the macros which make the bindings are compiled only once.
cargo test --profile component "$@"
