#!/usr/bin/env bash
# Runs against_wot.py with the wot package, which it installs into .venv-wot. See --help.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
venv=${SKNR_WOT:-$here/../../.venv-wot}

[[ -x $venv/bin/python ]] || python3 -m venv "$venv"
# wot imports statsmodels without asking for it, and reads maps by a call that anndata 0.11 dropped.
"$venv/bin/pip" install --quiet --disable-pip-version-check \
  wot==1.0.8.post2 statsmodels==0.15.0 anndata==0.10.9 numpy==2.4.6 pandas==2.3.3 >&2

# These variables would hold NumPy's OpenBLAS to an older kernel, or to one core.
unset OPENBLAS_CORETYPE OPENBLAS_L2_SIZE OPENBLAS_NUM_THREADS OMP_NUM_THREADS
exec "$venv/bin/python" "$here/against_wot.py" "$@"
