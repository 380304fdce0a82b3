"""Never write these folders again: they stand for those that users have. A new format adds its own."""

import json
from pathlib import Path

import pytest

from orchestrator import load_scenario, run
from support import motefield, read_csv

each_format = pytest.mark.parametrize(
    "folder", sorted(Path(__file__).parent.glob("run-format-*")), ids=lambda folder: folder.name
)


@each_format
def test_the_scenario_repeats_its_run(folder, tmp_path):
    result = run(load_scenario(folder / "scenario.toml"), inline=True, out=tmp_path)
    summary = json.loads((folder / "summary.json").read_text())
    assert result.digest == summary["digest"]
    assert summary.keys() <= result.summary.keys()
    for name in ("steps.csv", "nodes.csv", "costs.csv", "events.csv"):
        for then, now in zip(read_csv(folder / name), read_csv(tmp_path / name), strict=True):
            assert then.keys() <= now.keys()


@each_format
def test_watch_report_and_replay_open_the_folder(folder, tmp_path):
    assert "centroid" in motefield("watch", folder).stdout
    assert motefield("report", folder, "--out", tmp_path).returncode == 0
    assert "hall" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "gives the same outputs" in motefield("replay", folder, "--node", "hall").stdout
