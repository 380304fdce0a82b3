import importlib

import numpy as np
import pytest

from support import ROOT


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module


@pytest.mark.parametrize(("doi", "loss"), [(0, 0), (0, 0.2), (0.2, 0.2)])
def test_the_limit_agrees_with_a_fine_grid_over_the_whole_field(benchmark, doi, loss):
    rng = np.random.default_rng(5)
    path = rng.random(120).view(complex) * 3
    heard = (abs(path - (1.1 + 1.7j)) < 1 + doi * rng.uniform(-1, 1, 60)) & (rng.random(60) >= loss)
    axis = np.arange(0.003, 3, 0.006)
    grid = (axis[:, None] + 1j * axis).ravel()
    mass = np.ones(len(grid))
    for beacon, was_heard in zip(path, heard, strict=True):
        hearing = (1 - loss) * np.interp(abs(grid - beacon), [1 - doi, 1 + doi + 1e-9], [1, 0])
        mass *= hearing if was_heard else 1 - hearing
    found = benchmark("limit").posterior_mean(
        path.view(float).reshape(-1, 2), heard, np.full(2, 3.0), doi, loss
    )
    assert abs(complex(*found) - np.average(grid, weights=mass)) < 0.003


def test_a_finished_run_is_not_run_again(benchmark, tmp_path, monkeypatch):
    measure = benchmark("measure")
    scenario = {"algorithm": "grid-mbl", "nodes": 3, "steps": 20}
    first = measure.measure(tmp_path, scenario, [1, 2])
    monkeypatch.setattr(measure, "run", None)
    assert measure.measure(tmp_path, scenario, [1, 2]) == first
    assert first.errors_r[-1] == pytest.approx(first.mean("error_r"))
