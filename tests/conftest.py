import json
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pytest

from esbench.cli.main import main


def pytest_addoption(parser):
    parser.addoption(
        "--slow", action="store_true", help="also run the slow tests, and all cases of each sweep"
    )
    parser.addoption("--every", type=int, default=1, metavar="N", help="of each sweep, only every Nth case")


def pytest_collection_modifyitems(config, items):
    cases, skipped = Counter(), set()
    for item in items:
        if item.get_closest_marker("sweep"):
            if cases[item.function]:
                item.add_marker("slow")
            if cases[item.function] % config.getoption("--every") and item.path.name != "test_released.py":
                skipped.add(item)
            cases[item.function] += 1
    items[:] = [item for item in items if item not in skipped]
    if not config.getoption("--slow"):
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)

    def refused(self, *words):
        """Exit status 2, and one message that holds the words."""
        message = self.err.splitlines()[-1]
        assert (self.status, self.out) == (2, "") and message.startswith("esbench: error: "), self
        assert all(word in message for word in words), message
        return True


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """The command line, in a fresh folder, at 80 columns."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.syspath_prepend(tmp_path)

    def call(line):
        status = main(line.split() if isinstance(line, str) else line)
        return Outcome(status, *capsys.readouterr())

    return call


@pytest.fixture
def examples():
    return Path(__file__).parent.parent / "examples"
