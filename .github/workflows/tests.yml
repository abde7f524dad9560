# Installs costaslab as a user does, on each system, and runs the tests.
# The runners have no sound card and no off-air recordings, so the tests that need those skip.
name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:
  schedule:
    - cron: "17 4 * * 1" # every week, because a library's new release can break an install

permissions:
  contents: read

jobs:
  systems:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.11" }
          - { os: windows-latest, python: "3.15" }
          - { os: macos-latest, python: "3.14" }
          - { os: macos-15-intel, python: "3.13" }
          # Other tests compare with soxr, which has no wheel for Windows on ARM.
          - { os: windows-11-arm, python: "3.13", tests: loopback_tests/install loopback_tests/gui }
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Install the system's libraries
        if: runner.os == 'Linux'
        run: .ci/packages
      - name: Install, and run the demo
        run: python run.py demo --fast --seconds 2 --no-gui
      - run: python run.py doctor
      - run: python run.py test ${{ matrix.tests }}

  versions:
    name: The ${{ matrix.versions }} libraries
    runs-on: ubuntu-latest
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        include:
          - { versions: lowest, python: "3.11" }
          - { versions: newest, python: "3.x" }
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: .ci/packages
      - run: pip install uv
      - run: .ci/versions wheels
      - run: .ci/versions ${{ matrix.versions }} -n 2
