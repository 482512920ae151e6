#!/bin/bash
# One sweep as a job array on a shared folder. The arguments are those of `throng sweep`:
#   sbatch scripts/slurm-array.sh game.toml --agents 4..65536 --replicates 16 -o study
# To repeat some tasks, submit from the same folder with the same arguments, after `sbatch --array=3,7`.
# When the array has ended, `throng sweep` with the same arguments gathers the cells and runs any missing.
#SBATCH --array=1-16
#SBATCH --cpus-per-task=16
#SBATCH --time=01:00:00
#SBATCH --requeue
set -euo pipefail

task=$SLURM_ARRAY_TASK_ID
count=$SLURM_ARRAY_TASK_COUNT
first=${SLURM_ARRAY_TASK_MIN:-1}
last=${SLURM_ARRAY_TASK_MAX:-$((task > count ? task : count))}

# Slurm counts only the tasks of this submission, so the number of shards is kept beside its logs.
record="slurm-shards-$(printf '%s\n' "$@" | cksum | cut -d ' ' -f 1)"
shards=$(cat "$record" 2>/dev/null || echo 0)
if ((first <= 1 && last - first + 1 == count && count > shards)); then
    shards=$count
    echo "$shards" >"$record.$task"
    mv "$record.$task" "$record"
elif ((shards == 0)); then
    shards=16 # As in the line `#SBATCH --array` above.
fi

# Each task is a job of its own, also where sbatch was called from within an srun.
throng sweep "$@" --shard "$task/$shards" --threads "$SLURM_CPUS_PER_TASK" --alone
