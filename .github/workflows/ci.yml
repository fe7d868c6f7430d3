name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      - name: Install what needs root
        run: |
          sudo apt-get update
          sudo apt-get install --yes --no-install-recommends strace gnome-keyring dbus-daemon dbus-bin pass
          # The tests of a full disk mount one in a user namespace.
          sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - uses: actions/cache@v4
        with:
          path: |
            ~/.cargo/registry
            target
          key: test-${{ hashFiles('Cargo.lock', 'plugins/Cargo.lock', 'scripts/tools') }}
      - run: rustup toolchain install 1.95.0 --profile default && rustup default 1.95.0
      - run: .ci/run

  # The suites that need only Rust. The others need peers that scripts/tools installs on Linux alone.
  test-other-systems:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-15, windows-2025]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/cache@v4
        with:
          path: |
            ~/.cargo/registry
            target
          key: test-${{ matrix.os }}-${{ hashFiles('Cargo.lock') }}
      - run: rustup toolchain install 1.95.0 --profile minimal && rustup default 1.95.0
      - run: cargo test --locked --no-fail-fast

  # Each takes a long build of its own, so none is in .ci/run.
  cross:
    strategy:
      fail-fast: false
      matrix:
        include:
          - script: test-windows
            packages: gcc-mingw-w64-x86-64-win32 wine wine64 wine64-preloader
          - script: test-arm64
            packages: gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
          - script: check-platforms
    name: ${{ matrix.script }}
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      - name: Install what needs root
        if: matrix.packages
        run: |
          sudo apt-get update
          sudo apt-get install --yes --no-install-recommends ${{ matrix.packages }}
      - uses: actions/cache@v4
        with:
          path: |
            ~/.cargo/registry
            target
          key: ${{ matrix.script }}-${{ hashFiles('Cargo.lock', 'scripts/tools') }}
      - run: scripts/${{ matrix.script }}
