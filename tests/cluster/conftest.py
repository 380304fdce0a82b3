import os

import pytest
from cluster_lab import Lab


@pytest.fixture(scope="package")
def _namespaces(tmp_path_factory):
    if os.geteuid():
        pytest.skip("making network namespaces needs root")
    with Lab(tmp_path_factory.mktemp("lab")) as lab:
        yield lab


@pytest.fixture
def lab(_namespaces):
    yield _namespaces
    _namespaces.tidy()


@pytest.fixture
def dask(lab):
    """The lab, with a scheduler on its hub and a worker on each host."""
    lab.start_dask()
    return lab
