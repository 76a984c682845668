"""The machine's trouble never looks like a failed check."""

import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

import esbench
from esbench.cli.main import main
from esbench.report import spelling

QUICK = "verify --dim 50 --replicates 5"


def status(line, stdout):
    done = subprocess.run(
        [sys.executable, "-m", "esbench", *line.split()], stdout=stdout, stderr=subprocess.PIPE, text=True
    )
    assert "Traceback" not in done.stderr and "Exception" not in done.stderr
    return done.returncode


@pytest.mark.parametrize("line", [QUICK, "list noises --format json", "verify --help"])
@pytest.mark.slow
def test_a_closed_pipe(line):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer) as stream:
        assert status(line, stream) == 141


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("line", [QUICK, f"{QUICK} --output /dev/full", "--help"])
@pytest.mark.slow
def test_a_full_disk(line):
    with open("/dev/full", "w") as stream:
        assert status(line, stream) == 2


@pytest.mark.parametrize(
    "line",
    [
        f"{QUICK} --output NAME",
        f"{QUICK} --plot NAME.png",
        f"{QUICK} --baseline NAME",
        "solve --matrix NAME --data NAME",
        "study run NAME --output out",
        "study report NAME",
        "reproduce --output NAME",
    ],
)
@pytest.mark.parametrize("trouble", ["too long", "Permission denied"])
def test_a_path_that_the_system_refuses(run, monkeypatch, line, trouble):
    name = "x" * 300 if trouble == "too long" else "locked/file"

    def denying(honest):  # the tests may run as root, whom no folder refuses
        def call(path, *arguments, **options):
            if "locked" in str(path):
                raise PermissionError(errno.EACCES, trouble, str(path))
            return honest(path, *arguments, **options)

        return call

    for module, function in ((os, "stat"), (os, "mkdir"), (io, "open")):
        monkeypatch.setattr(module, function, denying(getattr(module, function)))
    outcome = run(line.replace("NAME", name))
    assert outcome.refused(name[:11]) and "Traceback" not in outcome.err


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
@pytest.mark.parametrize(
    "flags", ["", "--all", "--format csv", "--format markdown", "--format html", "--help"]
)
@pytest.mark.sweep
def test_an_output_without_greek_letters(monkeypatch, encoding, flags):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setenv("COLUMNS", "80")
    assert main(f"{QUICK} {flags}".split()) == 0
    text = stream.buffer.getvalue().decode(encoding)
    assert "\\u" not in text and "\\x" not in text and ("delta" in text or "html" in flags)
    assert "format" in flags or max(map(len, text.splitlines())) <= (90 if flags == "--help" else 80)


def test_every_symbol_in_the_source_has_a_spelling():
    packages = ("cli", "experiments", "model", "problems", "report", "rules", "solvers", "studies", "theory")
    root = Path(esbench.__file__).parent
    symbols = {
        c
        for name in packages
        for path in (root / name).rglob("*.py")
        for c in path.read_text(encoding="utf-8")
    }
    assert [c for c in symbols if not c.isascii() and b"\\" in c.encode("ascii", spelling.ERRORS)] == []
    assert "‖μ̂‖² ≤ λᵢ⁻²δ".encode("ascii", spelling.ERRORS) == b"||muhat||^2 <= lambda_i^-2delta"
