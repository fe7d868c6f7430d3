#!/bin/sh
# Builds my-plugin.wasm. Steps of your own go here.
exec sh "$(dirname "$0")/sdk/build.sh" my-plugin "$@"
