#!/bin/sh
# A Dask cluster on this machine, with no set-up. Further options go to `motefield run`.
set -eu

motefield run --cluster local --hosts 2 --algorithm sa-mbl --nodes 20 --steps 200 --seed 1 "$@"
