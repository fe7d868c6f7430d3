#!/bin/sh
# `build.sh NAME` builds NAME.wasm. With --types after the name, it makes only the bindings in _bindings.
set -eu
cd "$(dirname "$0")/.."
name=$1
shift

# Each version of the generator goes with one version of the support package in go.mod.
bindgen=0.63.0
case $(wit-bindgen --version 2>/dev/null) in
*" $bindgen"*) ;;
*)
    echo "error: wit-bindgen $bindgen is needed on PATH. Download that release of it, or run:" >&2
    echo "  cargo install --locked --no-default-features --features go wit-bindgen-cli@$bindgen" >&2
    exit 1
    ;;
esac

if ! cmp -s package-lock.json node_modules/.installed; then
    npm ci --include=dev --ignore-scripts --prefer-offline --no-audit --no-fund --loglevel=error
    cp package-lock.json node_modules/.installed
fi

rm -rf .build _bindings
mkdir -p .build/wit/deps
cp world.wit .build/wit
cp -R sdk/wit node_modules/@bytecodealliance/jco/lib/wit/builtin/0.2.12/* .build/wit/deps

# The underscore keeps the generated code out of `./...`, and so out of `go vet`.
module=$(GOWORK=off go list -m)
wit-bindgen go .build/wit --world backend --pkg-name "$module/_bindings" --out-dir _bindings --quiet 2>.build/log ||
    { cat .build/log >&2 && exit 1; }
# The generator expects a hand-written package for each export, inside its own folder. One outside serves them all.
exports=_bindings/exports/wit_exports/wit_exports.go
sed "s|\"$module/_bindings/exports/\(export_[a-z_]*\)\"|\1 \"$module/sdk/component\"|" "$exports" >.build/exports.go
mv .build/exports.go "$exports"
# The code for the optional export is compiled only where world.wit has it.
leases=_bindings/imports/credbay_plugin_leases
if [ -d $leases ]; then echo leases; fi >.build/tags
# `go mod tidy` follows every tag, and would look for a missing package on the network.
[ -d $leases ] || { mkdir $leases && echo "package credbay_plugin_leases" >$leases/absent.go; }
[ -f go.sum ] || go mod tidy

if [ "${1:-}" != --types ]; then
    # The support package uses a function of Go's runtime, which the linker refuses by default.
    GOOS=wasip1 GOARCH=wasm go build -tags "$(cat .build/tags)" -buildmode=c-shared -trimpath -ldflags='-checklinkname=0 -s -w' \
        -o .build/core.wasm ./sdk/component/main
    node_modules/.bin/jco embed .build/core.wasm --wit .build/wit --world-name backend --output .build/typed.wasm
    node_modules/.bin/jco new .build/typed.wasm --wasi-reactor --output "$name.wasm"
    echo "Built $name.wasm"
fi
