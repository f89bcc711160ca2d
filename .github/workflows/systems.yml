# This workflow has never been run: expect to mend it, and some tests, the first time.
name: Three systems

on: [push, pull_request, workflow_dispatch]

permissions:
  contents: read

jobs:
  engine:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest, macos-15-intel]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - run: git config --global core.symlinks true && git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install -e ".[test]"
      - run: geokrig doctor
      - run: geokrig demo
      # Tests that need QGIS, a browser or real data skip here.
      - run: python -m pytest -n auto --dist loadfile

  qgis:
    strategy:
      fail-fast: false
      matrix:
        debian: [bookworm, trixie] # QGIS 3.22 and 3.40
    runs-on: ubuntu-latest
    container:
      image: debian:${{ matrix.debian }}
      options: --init
    timeout-minutes: 60
    steps:
      - run: >
          apt-get update && apt-get install -y --no-install-recommends
          ca-certificates git make python3-venv qgis python3-qgis fonts-dejavu-core poppler-utils
      - uses: actions/checkout@v4
      - run: make .venv/test
      - run: GEOKRIG_REQUIRE_QGIS=1 .venv/bin/python -m pytest tests/qgis_plugin
