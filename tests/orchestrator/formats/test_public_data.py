import csv

import numpy as np
import pytest

from orchestrator.formats import read_deployment, read_links, read_route

DEPLOYMENTS = {
    "bonnmotion/inet_scenario.movements": ("bonnmotion", 100),
    "bonnmotion/inet_showcase.movements": ("bonnmotion", 2),
    "cooja-csc/new_08-ipv6-unicast.csc": ("cooja-csc", 2),
    "cooja-csc/old_collect-tree-sparse-lossy.csc": ("cooja-csc", 25),
    "cooja-positions/plugin_positions.dat": ("cooja-positions", 1),
    "cooja-positions/school_positions.dat": ("cooja-positions", 20),
    "intel-lab/mote_locs.txt": ("table", 54),
    "intel-lab/mote_locs_with_header.txt": ("table", 54),
    "iotlab/grenoble.csv": ("table", 250),
    "iotlab/lille.json": ("iotlab-json", 232),
    "iotlab/strasbourg.csv": ("table", 240),
}


@pytest.mark.parametrize("name", DEPLOYMENTS)
def test_a_public_deployment_loads_whole(data, name):
    deployment = read_deployment(data / name)
    assert (deployment.format, len(deployment.names)) == DEPLOYMENTS[name]


def test_ns2_positions_are_within_a_millimetre_of_ns3s(data):
    rows = list(csv.DictReader((data / "ns2/expected.csv").read_text().splitlines()))
    traces = {name: read_deployment(data / "ns2" / name) for name in {row["file"] for row in rows}}
    assert len(traces) == 5
    for row in rows:
        trace = traces[row["file"]]
        position = trace.tracks.at(float(row["time"]))[trace.names.index(row["node"])]
        assert position == pytest.approx([float(row["x"]), float(row["y"])], abs=0.001), row


def test_one_trace_agrees_across_its_two_formats(data):
    native = read_deployment(data / "bonnmotion/rwp_10.movements.gz").tracks
    exported = read_deployment(data / "ns2/rwp_10.ns_movements").tracks.shifted(-10, -10)
    assert max(np.abs(native.at(t) - exported.at(t)).max() for t in range(620)) < 1e-6


def test_every_row_of_the_intel_links_is_read_or_reported(data):
    links = read_links(data / "intel-lab/connectivity.txt")
    assert len(links.senders) == 54 * 54
    assert "and 49 more: skipped, a link from a node to itself" in links.warnings[0]
    assert "line 2918: skipped, no probability" in links.warnings[1]


def test_gpx_paths_have_the_points_that_gpxpy_finds(data):
    import gpxpy

    paths = sorted((data / "gpx").iterdir())
    assert paths
    for path in paths:
        theirs = gpxpy.parse(path.read_text(encoding="utf-8"))
        points = list(theirs.walk(only_points=True)) or theirs.routes[0].points
        route = read_route(path)
        degrees = np.column_stack(route.projection.to_degrees(*route.points.T))
        assert np.abs(degrees - [(point.latitude, point.longitude) for point in points]).max() < 1e-9
