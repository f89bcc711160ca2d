#!/usr/bin/env bash
# Run a command with the tests pointed at a QGIS of conda-forge: conda_qgis.sh VERSION [COMMAND...]
#
# It is installed once, beside the chroots of debian.sh. That needs micromamba, and takes 3 GB.
set -euo pipefail
cd "$(dirname "$0")/.."
version=$1
shift

cache=${GEOKRIG_CHROOTS:-${XDG_CACHE_HOME:-$HOME/.cache}/geokrig/chroots}
export GEOKRIG_QGIS_PREFIX=$cache/qgis-$version
if [ ! -e "$GEOKRIG_QGIS_PREFIX/built" ]; then
  command -v micromamba >/dev/null || { echo "Install micromamba first." >&2; exit 1; }
  micromamba create -qy --prefix "$GEOKRIG_QGIS_PREFIX" --override-channels --channel conda-forge \
    "qgis=$version"
  touch "$GEOKRIG_QGIS_PREFIX/built"
fi
PATH="$PWD/.venv/bin:$PATH" exec "${@:-true}"
