name: Release

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2025]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install --yes --no-install-recommends rpm umoci
      - run: rustup toolchain install 1.95.0 --profile minimal && rustup default 1.95.0
      - run: python scripts/release
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.os }}
          path: |
            dist/credbay-*
            dist/credbay_*
          if-no-files-found: error
      - name: Install the archive with the Action
        uses: ./
        with:
          from: dist
      - run: credbay --version

  prove:
    needs: build
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/download-artifact@v5
        with:
          path: dist
          merge-multiple: true
      - name: Install what needs root
        run: |
          sudo apt-get update
          sudo apt-get install --yes --no-install-recommends rpm umoci strace
          # dpkg, rpm and the image run in a user namespace.
          sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - run: rustup toolchain install 1.95.0 --profile minimal && rustup default 1.95.0
      - run: scripts/release --index-only
      - run: scripts/prove-install --dist dist

  draft:
    if: github.ref_type == 'tag'
    needs: prove
    runs-on: ubuntu-24.04
    permissions:
      attestations: write
      contents: write
      id-token: write
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/download-artifact@v5
        with:
          path: dist
          merge-multiple: true
      - run: scripts/release --index-only
      - id: provenance
        uses: actions/attest-build-provenance@v3
        with:
          subject-checksums: dist/SHA256SUMS
      - name: Draft the release, with each target's SBOM and the provenance
        env:
          PROVENANCE: ${{ steps.provenance.outputs.bundle-path }}
          GH_TOKEN: ${{ github.token }}
        run: |
          if ! grep -qF "'$GITHUB_SERVER_URL/$GITHUB_REPOSITORY/releases/download/$GITHUB_REF_NAME'" dist/install.sh; then
            echo "error: Cargo.toml's repository and version must be this repository's URL and this tag's version" >&2
            exit 1
          fi
          cp "$PROVENANCE" dist/provenance.sigstore.json
          gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes dist/*
