import numpy as np
import pytest

from nodes import particles
from nodes.sampling import Filter, Search, least_wrong


def one_at_a_time(candidates, wanted, samples):
    """Section V-B, as a mote would do it."""
    valid, units = [], 0
    disks = [(*disk, True) for disk in wanted.inside] + [(*disk, False) for disk in wanted.outside]
    for candidate in candidates:
        units += 1
        for centre, radius, inside in disks:
            units += 1
            if (abs(candidate - centre) <= radius) != inside:
                break
        else:
            valid.append(candidate)
        if len(valid) == samples:
            break
    return valid, units


@pytest.mark.parametrize("seed", range(30))
def test_batches_find_and_cost_what_one_candidate_at_a_time_does(seed):
    rng = np.random.default_rng(seed)
    one_hop, two_hop = (rng.uniform(2, 8, (rng.integers(3), 2)).tolist() for _ in range(2))
    wanted = Filter.of_anchors(one_hop, two_hop, 2.5)
    drawn = []

    def draw(attempts):
        batch = particles.in_box(rng, attempts * 20, 0, 0, 10, 10)
        drawn.extend(batch)
        return batch

    search = Search(draw, wanted, samples=20, attempts=30)
    assert (search.take().tolist(), search.units) == one_at_a_time(drawn, wanted, 20)


def test_a_two_hop_anchor_is_beyond_r_and_within_2r():
    passed = Filter.of_anchors([], [(0, 0)], 1).compare(np.array([0, 1, 1.01j, 2, -2.01], complex))
    assert passed.all(axis=0).tolist() == [False, False, True, True, False]


def test_a_search_gives_up_after_its_attempts():
    asked = []

    def draw(attempts):
        asked.append(attempts)
        return np.zeros(attempts * 5, complex)

    search = Search(draw, Filter([(9, 1)]), samples=5, attempts=37)
    assert len(search.take()) == len(search.take()) == 0
    assert sum(asked) == 37
    assert search.units == 37 * 5 * 2


def test_the_least_wrong_come_from_the_first_pool_unless_a_later_one_does_better():
    wanted = Filter([(0, 1), (1, 1), (50, 1)])
    first = np.array([-1, 20], complex)
    assert least_wrong(wanted, first, np.array([50], complex))[0].tolist() == [-1]
    assert least_wrong(wanted, first, np.array([50, 0.5], complex))[0].tolist() == [0.5]
