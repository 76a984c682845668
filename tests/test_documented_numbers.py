"""The documented calls keep their numbers."""

import json

import pytest
from documented_calls import QUICK, SLOW
from places import DATA

STORED = json.loads((DATA / "documented-numbers.json").read_text())


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)])
def test_documented_numbers(name):
    found = (QUICK | SLOW)[name]()
    tolerance = 1e-5 if name.startswith("each rule") else 1e-8  # Krylov steps amplify rounding
    assert set(found) == set(STORED[name])
    for key, values in STORED[name].items():
        assert found[key] == pytest.approx(values, rel=tolerance, abs=0), key
