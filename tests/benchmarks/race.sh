#!/usr/bin/env bash
# Races build/bin/sknr against other solvers, which it installs into .venv-peers. See --help.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
peers=${SKNR_PEERS:-$here/../../.venv-peers}

if ! cmp -s "$here/race/requirements.txt" "$peers/requirements.txt"; then
  echo "Installing the peers into $peers" >&2
  python3 -m venv "$peers"
  "$peers/bin/pip" install --quiet --requirement "$here/race/requirements.txt" >&2
  cp "$here/race/requirements.txt" "$peers/"
fi

# MultiScaleOT compiles for minutes, and only the large race uses it.
if [[ " $* " == *" --large"* ]] && ! "$peers/bin/pip" install --quiet MultiScaleOT==0.3.8 >&2; then
  echo "MultiScaleOT is left out: it needs CMake and Eigen (Debian: libeigen3-dev)." >&2
fi

# KeOps compiles its kernels on first use, with the g++ on the path.
if [[ " $* " == *" --images "* ]]; then
  "$peers/bin/pip" install --quiet --disable-pip-version-check geomloss==0.3.1 pykeops==2.3 >&2
fi

# These variables would hold NumPy's OpenBLAS to an older kernel.
unset OPENBLAS_CORETYPE OPENBLAS_L2_SIZE
PYTHONPATH=$here exec "$peers/bin/python" -m race "$@"
