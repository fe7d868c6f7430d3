      - uses: actions/setup-go@v6
        with:
          go-version: stable
      - uses: actions/setup-node@v5
        with:
          node-version: 22
      - run: cargo install --locked --no-default-features --features go wit-bindgen-cli@0.63.0
