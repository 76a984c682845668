import sys

import pytest

from scripts.lib import perf_gate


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
        perf_gate.measure([sys.executable] * 2, ["nothing"], 1)


def test_an_unknown_commit_is_bad_input(capsys):
    assert perf_gate.main(["no-such-commit"]) == 2 and "not a commit" in capsys.readouterr().err
