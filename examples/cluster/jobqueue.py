"""Asks Slurm for three hosts through dask-jobqueue, and runs one network over them. Start it on a login node.

For PBS, use PBSCluster. Any other Dask client, such as SSHCluster's or KubeCluster's, is passed the same way.
"""

from dask_jobqueue import SLURMCluster
from distributed import Client

from orchestrator import Scenario, run

HOSTS = 3

if __name__ == "__main__":
    # One worker a job, with a thread for each core: nodes are shared out by threads.
    cluster = SLURMCluster(cores=2, processes=1, memory="2 GiB", walltime="00:10:00")
    with cluster, Client(cluster) as client:
        cluster.scale(jobs=HOSTS)
        client.wait_for_workers(HOSTS)  # a run takes the workers that are there when it starts
        result = run(Scenario(algorithm="sa-mbl", nodes=20, steps=200, seed=1), client=client)
    for host in result.hosts:
        print(f"{host['name']}: {host['nodes']} nodes")
    print(f"error {result.error_r:.3f}r, digest {result.digest}")
