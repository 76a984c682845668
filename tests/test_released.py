"""The first release's calls keep their numbers."""

import json
from pathlib import Path

import pytest
from released import CALLS

STORED = json.loads((Path(__file__).parent / "data/released-numbers.json").read_text())


@pytest.mark.parametrize("name", CALLS)
def test_released_numbers(name):
    found = CALLS[name]()
    assert set(found) == set(STORED[name])
    for key, values in STORED[name].items():
        assert found[key] == pytest.approx(values, rel=1e-8, abs=0), key
