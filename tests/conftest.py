import json
from pathlib import Path
from typing import NamedTuple

import pytest

from esbench.cli.main import main


def pytest_addoption(parser):
    parser.addoption(
        "--slow", action="store_true", help="also run the slow tests, and all cases of each sweep"
    )


def pytest_collection_modifyitems(config, items):
    seen = set()
    for item in items:
        if item.get_closest_marker("sweep"):
            if item.function in seen:
                item.add_marker("slow")
            seen.add(item.function)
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
