#!/bin/bash
# Runs `sknr bench` on 1, 2, 4, ... ranks, up to the whole allocation, and adds a row for each to
# scaling.csv. The arguments go to `sknr bench`. Strong scaling, and then weak:
#
#   sbatch --nodes 4 --ntasks-per-node 64 examples/scaling.sbatch --problem annulus --size 1000000
#   sbatch --nodes 4 --ntasks-per-node 64 examples/scaling.sbatch --problem annulus --size 20000 --weak
#
# The environment may set SKNR (the command), CSV (the table), FIRST (the fewest ranks that hold
# the problem) and LAUNCH (such as "mpirun", or "srun --mpi=pmi2" for MPICH).
#
#SBATCH --job-name=sknr-scaling
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=02:00:00
set -euo pipefail

most=${SLURM_NTASKS:?submit this with sbatch, and give --ntasks or --ntasks-per-node}
nodes=${SLURM_JOB_NUM_NODES:-1}
per_node=$(((most + nodes - 1) / nodes))
read -ra launch <<<"${LAUNCH:-srun --mpi=pmix --cpu-bind=cores}"
export OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 MKL_NUM_THREADS=1

status=0
for ((ranks = ${FIRST:-1}; ; ranks *= 2)); do
  ranks=$((ranks < most ? ranks : most))
  placement=(-n "$ranks")
  if [[ ${launch[0]} == srun ]]; then
    placement+=(--nodes $(((ranks + per_node - 1) / per_node)) --kill-on-bad-exit)
  fi
  # A run that fails, as for lack of memory on few ranks, does not end the sweep.
  "${launch[@]}" "${placement[@]}" "${SKNR:-build/bin/sknr}" bench --quiet \
    --csv "${CSV:-scaling.csv}" "$@" || status=$?
  ((ranks < most)) || exit "$status"
done
