# Tests every change. For a tag such as v1.0.0, it also pushes the plugin and signs it.
# README.md lists the variables and secrets that it needs.
name: Plugin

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
  test:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      # toolchain
      - &install-credbay
        name: Install credbay
        env:
          URL: ${{ vars.CREDBAY_URL }}
          SHA256: ${{ vars.CREDBAY_SHA256 }}
        run: |
          cd "$RUNNER_TEMP"
          curl --fail --silent --show-error --location --output credbay.tar.gz "${URL:?set the variable CREDBAY_URL}"
          echo "${SHA256:?set the variable CREDBAY_SHA256}  credbay.tar.gz" | sha256sum --check
          mkdir credbay
          tar --extract --file credbay.tar.gz --directory credbay --strip-components 1
          echo "$PWD/credbay" >> "$GITHUB_PATH"
      - run: ./test.sh
      - run: ./build.sh
      - name: Test against the stand-in service
        run: |
          exec 3< <(exec python3 service.py --port 0)
          trap 'kill $!' EXIT
          read -r _ _ address <&3
          credbay plugin test my-plugin.wasm --set "address=$address"
      - uses: actions/upload-artifact@v4
        with:
          name: plugin
          path: my-plugin.wasm

  # A job of its own, so that the build's dependencies never see the signing key.
  publish:
    if: github.ref_type == 'tag'
    needs: test
    runs-on: ubuntu-24.04
    permissions:
      packages: write
    env:
      REGISTRY: ghcr.io
    steps:
      - uses: actions/download-artifact@v5
        with:
          name: plugin
      - *install-credbay
      - uses: sigstore/cosign-installer@v4.0.0
        with:
          cosign-release: v3.0.4
      - uses: docker/login-action@v3
        with:
          registry: ${{ env.REGISTRY }}
          username: ${{ github.actor }}
          password: ${{ github.token }}
      - name: Push and sign
        env:
          COSIGN_PRIVATE_KEY: ${{ secrets.COSIGN_PRIVATE_KEY }}
          COSIGN_PASSWORD: ${{ secrets.COSIGN_PASSWORD }}
        run: |
          : "${COSIGN_PRIVATE_KEY:?set the secret COSIGN_PRIVATE_KEY}"
          artifact=$(credbay plugin push my-plugin.wasm "oci://$REGISTRY/${GITHUB_REPOSITORY,,}:${GITHUB_REF_NAME#v}")
          # These two name no service, which keeps the signature out of Sigstore's public log.
          cosign signing-config create --out signing.json
          cosign trusted-root create --out root.json
          cosign sign --yes --key env://COSIGN_PRIVATE_KEY --signing-config signing.json --trusted-root root.json "$artifact"
