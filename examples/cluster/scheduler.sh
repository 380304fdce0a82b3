#!/bin/sh
# A Dask cluster that you start yourself. On this machine, and then on each host:
#
#   dask scheduler --scheduler-file scheduler.json --no-dashboard
#   dask worker tcp://THIS-MACHINE:8786 --no-dashboard
#
# Whoever reaches those ports can run code as you. docs/cluster.md shows how to turn TLS on.
#
# Usage: scheduler.sh ADDRESS-OR-SCHEDULER-FILE WORKERS [options for both commands]
set -eu
cluster=$1 workers=$2
shift 2

# One network, over all the workers.
motefield run --cluster "$cluster" --hosts "$workers" --algorithm sa-mbl --nodes 20 --steps 200 --seed 1 "$@"

# Many networks, each a Dask task.
motefield sweep --cluster "$cluster" --algorithm sa-mbl --nodes 20 --steps 200 \
  --vary radio.loss=0,0.2 --seeds 3 "$@"
