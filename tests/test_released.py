"""The calls of each release keep their numbers."""

import json

import pytest
import released_pairs
from places import DATA
from released import CALLS, SECOND_CALLS, THIRD_CALLS


def stored(name):
    return json.loads((DATA / f"released-{name}.json").read_text())


STORED = stored("numbers") | stored("numbers-2") | stored("numbers-3")
PAIRS = stored("pairs")
# Rounding chose the stops of the first two, and `auto-blind` may improve.
MOVED = ("cgls ure-weak", "cgls gcv", "cgls auto-blind")


@pytest.mark.parametrize(
    "name", [*CALLS, *SECOND_CALLS, *(pytest.param(name, marks=pytest.mark.slow) for name in THIRD_CALLS)]
)
def test_released_numbers(name):
    found = (CALLS | SECOND_CALLS | THIRD_CALLS)[name]()
    assert set(found) == set(STORED[name])
    for key, values in STORED[name].items():
        if f"{name} {key}" not in MOVED:
            assert found[key] == pytest.approx(values, rel=1e-8, abs=0), key


@pytest.mark.parametrize("pair", MOVED)
def test_a_pair_that_has_moved_still_ends_by_its_rule(pair):
    for old, new in zip(PAIRS[pair], released_pairs.CALLS[pair](), strict=True):
        assert new[3] == old[3] and new[0] > 0


@pytest.mark.parametrize("pair", [pair for pair in PAIRS if pair not in MOVED])
@pytest.mark.sweep
def test_released_pairs_of_method_and_rule(pair):
    for call, (old, new) in enumerate(zip(PAIRS[pair], released_pairs.CALLS[pair](), strict=True)):
        # On an operator, the processor's rounding can move `auto` to the next count of its grid, 9% away.
        # That moves x by 1.5%. There is room for two such steps.
        count, x = (0.2, 0.03) if "auto" in pair and call >= 2 else (1e-5, 1e-5)
        if old:
            assert new[0] == pytest.approx(old[0], rel=count) and new[1:3] == pytest.approx(old[1:3], rel=x)
            assert new[3] == old[3] and new[4] <= 1.2 * old[4]
