# This workflow has been linted with actionlint, but has never been run.
name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

env:
  # The lints deny warnings, and each release of Rust brings new ones.
  RUST: "1.95.0"

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install Rust
        run: |
          rustup toolchain install "$RUST" --profile minimal --component rustfmt,clippy
          rustup default "$RUST"
      - uses: Swatinem/rust-cache@v2
      - run: scripts/test

  # The module uses Python's stable ABI, so one wheel for each system serves every version.
  wheels:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: PyO3/maturin-action@v1
        with:
          rust-toolchain: ${{ env.RUST }}
          args: --release --locked --out dist
          manylinux: "2_28"
      - name: Install the wheel and import it
        shell: bash
        run: |
          python -m pip install dist/*.whl
          python -c "import boxbound"
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.os }}
          path: dist/*.whl
          if-no-files-found: error
