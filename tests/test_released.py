"""The calls of each release keep their numbers."""

import json
from pathlib import Path

import pytest
import released_pairs
from released import CALLS, SECOND_CALLS


def stored(name):
    return json.loads((Path(__file__).parent / f"data/released-{name}.json").read_text())


STORED, PAIRS = stored("numbers") | stored("numbers-2"), stored("pairs")


@pytest.mark.parametrize("name", CALLS | SECOND_CALLS)
def test_released_numbers(name):
    found = (CALLS | SECOND_CALLS)[name]()
    assert set(found) == set(STORED[name])
    for key, values in STORED[name].items():
        assert found[key] == pytest.approx(values, rel=1e-8, abs=0), key


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.sweep
def test_released_pairs_of_method_and_rule(pair):
    for old, new in zip(PAIRS[pair], released_pairs.CALLS[pair](), strict=True):
        if old:
            assert new[:3] == pytest.approx(old[:3], rel=1e-5) and new[3] == old[3]
            assert new[4] <= 1.2 * old[4]
