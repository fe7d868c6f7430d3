#!/bin/sh
# Vets all the code and runs the unit tests. It needs no credbay. For the tests alone, `go test` is enough.
set -eu
cd "$(dirname "$0")/.."
name=$1
shift

sh sdk/build.sh "$name" --types
GOOS=wasip1 GOARCH=wasm go vet -tags "$(cat .build/tags)" -trimpath ./...
go test "$@" ./...
