#!/bin/sh
# Open MPI starts the agents, and carries no packet. Run it in a folder that all hosts share.
#
# Usage: mpirun.sh HOST,HOST,... [options of motefield run]
set -eu
hosts=$1
shift
count=$(echo "$hosts" | tr , '\n' | wc -l)
ticket="$PWD/ticket-$$.json"

# Without --bind-to none, an agent and all its nodes would be held to one core or socket.
mpirun --host "$hosts" -n "$count" --bind-to none "$(command -v motefield)" agent "$ticket" &
motefield run --ticket "$ticket" --hosts "$count" --algorithm sa-mbl --nodes 20 --steps 200 --seed 1 "$@"
wait
