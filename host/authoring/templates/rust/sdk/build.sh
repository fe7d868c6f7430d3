#!/bin/sh
# `build.sh NAME` builds NAME.wasm.
set -eu
cd "$(dirname "$0")/.."
name=$1
shift

installed() {
    [ -d "$(rustc --print target-libdir --target "$1")" ]
}

if installed wasm32-wasip2; then
    target=wasm32-wasip2
elif installed wasm32-unknown-unknown; then
    target=wasm32-unknown-unknown
    # This linker comes with Rust, and makes a component where the default one makes a core module.
    export CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER=wasm-component-ld
else
    echo "build.sh: found no Rust with a WebAssembly target. Add one with: rustup target add wasm32-wasip2" >&2
    echo "Without rustup, install your distribution's Rust library for wasm32-wasip2 or wasm32-unknown-unknown." >&2
    exit 1
fi

out=${CARGO_TARGET_DIR:-target}
cargo build --profile component --target "$target" --target-dir "$out"
cp "$out/$target/component/$(echo "plugin-$name" | tr - _).wasm" "$name.wasm"
echo "Built $name.wasm for $target"
