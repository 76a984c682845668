import math
import subprocess
import sys
from functools import partial

import pytest

from scripts.lib import asv_suites, bench, bench_history, perf_gate


def test_only_what_is_slower_twice_fails():
    calls = []

    def measure(patterns, rounds):
        calls.append((patterns, rounds))
        return (
            {"same": (1, 1.02), "blip(1)": (1, 1.6), "slow": (1, 1.5)}
            if len(calls) == 1
            else {"blip(1)": (1, 1.01), "slow": (1, 1.45)}
        )

    assert perf_gate.judge(measure, ["time_"], 3, 1.2)[2] == ["slow"]
    assert calls == [(["time_"], 3), *[([r"^blip\(1\)$", "^slow$"], 3)] * 3]


@pytest.mark.slow
def test_real_workers_time_a_benchmark():
    timing = perf_gate.measure([sys.executable] * 2, [r"time_stopping_time\(1000, 'tikhonov'"], 1)
    assert (
        list(timing) == ["model.Sums.time_stopping_time(1000, 'tikhonov')"] and min(*timing.popitem()[1]) > 0
    )
    with pytest.raises(perf_gate.BenchError, match="no timing benchmark"):
        perf_gate.measure([sys.executable] * 2, ["time_oracles", "nothing"], 1)


def python_that(folder, name, answers):
    """A stand-in for an environment's Python, which answers as a worker does, or crashes."""
    path = folder / name
    path.write_text(
        f"#!/bin/sh\nwhile read question; do case $question in {answers} *) exit 3;; esac; done\n"
    )
    path.chmod(0o755)
    return str(path)


def test_a_base_that_crashes_does_not_block_but_a_head_does(tmp_path):
    names = """names) echo '["a", "b"]';;"""
    broken = python_that(tmp_path, "broken", f"{names} b) echo 1;;")
    mended = python_that(tmp_path, "mended", f"{names} a|b) echo 2;;")
    timing = perf_gate.measure([broken, mended], ["."], 3)
    assert math.isnan(timing["a"][1]) and timing["b"] == (1, 2)
    assert perf_gate.judge(partial(perf_gate.measure, [broken, mended]), ["."], 3, 1.2)[2] == ["b"]
    with pytest.raises(perf_gate.BenchError, match="HEAD cannot run a"):
        perf_gate.measure([mended, broken], ["."], 3)
    with pytest.raises(perf_gate.BenchError, match="matches 'c'"):
        perf_gate.measure([mended, mended], ["a", "c"], 3)


def test_uncommitted_edits_get_no_pass(tmp_path, monkeypatch, capsys):
    git = ["git", "-C", tmp_path, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    subprocess.run([*git, "init", "-q"], check=True)
    subprocess.run([*git, "commit", "-q", "--allow-empty", "-m", "first"], check=True)
    (tmp_path / "pyproject.toml").touch()
    for module in (perf_gate, asv_suites):
        monkeypatch.setattr(module, "ROOT", tmp_path)
    assert perf_gate.main(["HEAD"]) == 2 and "uncommitted edits" in capsys.readouterr().err


def test_a_history_without_results_is_an_error(monkeypatch, capsys):
    monkeypatch.setattr(bench_history, "commits", lambda: {"release": "a", "HEAD": "b"})
    monkeypatch.setattr(bench_history, "measurements", lambda suite, commit: {})
    assert bench.main(["history", "--stored"]) == 2 and "no stored results" in capsys.readouterr().err


def test_an_unknown_commit_is_bad_input(capsys):
    assert perf_gate.main(["no-such-commit"]) == 2 and "not a commit" in capsys.readouterr().err
