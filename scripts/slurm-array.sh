#!/bin/bash
# One sweep as a job array on a shared folder. The arguments are those of `throng sweep`:
#   sbatch scripts/slurm-array.sh game.toml --agents 4..65536 --replicates 16 -o study
# When the array has ended, `throng sweep` with the same arguments gathers the cells and runs any missing.
#SBATCH --array=1-16
#SBATCH --cpus-per-task=16
#SBATCH --time=01:00:00
#SBATCH --requeue
set -euo pipefail

throng sweep "$@" --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT" --threads "$SLURM_CPUS_PER_TASK"
