import numpy as np

from beacon.planner import Planner

SURE, UNSURE = (1e-8, 0.0, 1e-8), (0.1, 0.0, 0.1)


def planner(side, density=0.0):
    field = complex(side, side)
    return Planner(np.random.default_rng(3), field, (0j, field), density)


def drive(planner, here, steps):
    stops = []
    for _ in range(steps):
        way = planner.steer(here, 0.5, 1.0) - here
        here += way / max(abs(way), 1)
        stops.append(here)
    return np.array(stops)


def test_with_no_reports_it_searches_the_whole_field():
    stops = drive(planner(8, density=2), 4 + 4j, 200)
    places = np.random.default_rng(0).random(400).view(complex) * 8
    assert (abs(places[:, None] - stops).min(axis=1) < 1).mean() > 0.98


def test_it_crosses_the_field_to_circle_the_node_that_is_unsure():
    beacon = planner(20)
    beacon.report(1, 2 + 2j, SURE, 0.0)
    beacon.report(2, 16 + 15j, UNSURE, 0.0)
    distances = abs(drive(beacon, 2 + 3j, 40)[-15:] - (16 + 15j))
    assert np.median(abs(distances - 1)) < 0.2


def test_it_gives_up_a_node_that_no_longer_answers():
    beacon = planner(12)
    beacon.report(1, 2 + 2j, UNSURE, 0.0)
    beacon.report(2, 10 + 10j, (0.01, 0.0, 0.01), 0.0)
    assert abs(drive(beacon, 2 + 3j, 150) - (10 + 10j)).min() < 1.1
