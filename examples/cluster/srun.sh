#!/bin/sh
#SBATCH --nodes=3
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --time=00:10:00
#
# A Slurm job with no Dask: `sbatch srun.sh [options of motefield run]`, from a folder that all hosts share.
set -eu
ticket="ticket-$SLURM_JOB_ID.json"

# The agents wait for the ticket to appear. With --wait=0, one that is lost does not end the others.
srun --ntasks-per-node=1 --wait=0 motefield agent "$ticket" &
motefield run --ticket "$ticket" --hosts "$SLURM_JOB_NUM_NODES" \
  --algorithm sa-mbl --nodes 20 --steps 200 --seed 1 "$@"
wait
