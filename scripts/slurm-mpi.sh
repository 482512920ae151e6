#!/bin/bash
# One large run on many nodes:  sbatch scripts/slurm-mpi.sh game.toml result.h5
# It needs a throng built with the feature mpi, and result.h5 on a file system that all nodes share.
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=64
#SBATCH --time=04:00:00
#SBATCH --requeue
# Two minutes before the limit, ask for a last checkpoint.
#SBATCH --signal=TERM@120
set -euo pipefail

# A requeued or resubmitted job goes on from its checkpoint, on any number of nodes.
srun --mpi=pmix --kill-on-bad-exit=1 --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    throng run "$1" -o "$2" --resume --threads "$SLURM_CPUS_PER_TASK"
