#!/usr/bin/env bash
# Tries the sknr and the Python on the PATH, which needs mpi4py: alone, and on two ranks.
set -euo pipefail
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

seq 0 1 >x.txt
seq 100 101 >y.txt
mpiexec -n 2 sknr solve --source x.txt --target y.txt --epsilon 0.01 --out result --plan plan.h5ad
sknr bench --size 200 --critical-path

python -c '
import sknr
assert round(sknr.load("result").transport_cost) == 10_000
assert round(sknr.solve([0, 1], [100, 101], epsilon=0.01).transport_cost) == 10_000
assert sknr.read("plan.h5ad").shape == (2, 2)
'
mpiexec -n 2 python -c '
import sknr
from mpi4py.MPI import COMM_WORLD as comm
coupling = sknr.solve([comm.rank], [100 + comm.rank], epsilon=0.01, comm=comm)
assert comm.size == 2 and round(coupling.transport_cost) == 10_000
'
echo "the installed sknr works"
