"""The benchmarks' versions follow their work, and the history tells a change from noise."""

import shutil
from pathlib import Path

import pytest
from asv_runner.discovery import disc_benchmarks, update_sys_path

from benchmarks.support import process
from benchmarks.support.declare import need, private
from esbench.report.render import to_text
from scripts.lib import bench, bench_history, bench_versions
from scripts.lib.asv_suites import CONFIGS, ROOT, BenchError, Case, Measurement


def test_each_version_is_recorded_with_its_work():
    assert bench_versions.changed_in_silence() == [], "raise their versions"
    assert bench_versions.present() == bench_versions.recorded(), "run `scripts/bench versions`"


def test_asv_sees_the_recorded_versions():
    seen = {}
    for suite in CONFIGS:
        update_sys_path(folder := str(ROOT / "benchmarks" / suite))
        seen |= {f"{suite}.{found.name}": int(found.version) for found in disc_benchmarks(folder)}
    assert seen == {name: version for name, (version, _) in bench_versions.recorded().items()}


@pytest.fixture
def edit(tmp_path):
    shutil.copytree(
        ROOT / "benchmarks", tmp_path / "benchmarks", ignore=shutil.ignore_patterns("__pycache__")
    )

    def replace(file, old, new):
        path = tmp_path / "benchmarks" / file
        text = path.read_text(encoding="utf-8")
        assert old in text
        path.write_text(text.replace(old, new), encoding="utf-8")
        return {name.rpartition(".")[2] for name in bench_versions.changed_in_silence(tmp_path)}

    return replace


def test_more_work_changes_just_the_benchmarks_that_do_it(edit):
    assert edit("support/inputs.py", "1e3, 1000)", "1e3, 10000)") == {
        *("time_residual_path", "peakmem_residual_path", "track_residual_path"),
        *("time_risk_path", "peakmem_risk_path"),
    }


@pytest.mark.parametrize(
    ("file", "old", "new", "changed"),
    [
        ("support/inputs.py", '"smooth"', '"rough"', "time_oracles"),
        ("support/inputs.py", "es.Problem(self.lam,", "es.Problem(self.lam / 2,", "time_verify"),
        ("support/timed.py", "threads: int = 1", "threads: int = 2", "time_stopping_time"),
        ("speed/ratios.py", "range(256)", "range(128)", "track_compress_data"),
        ("speed/jobs.py", "side = 128", "side = 64", "time_solve_blind"),
        ("support/systems.py", '("ar", 0.9)', '("ar", 0.8)', "track_poor_without_a_warning"),
    ],
)
def test_work_is_followed_through_helpers_and_bases(edit, file, old, new, changed):
    assert changed in edit(file, old, new)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("support/timed.py", "replicates=20", "replicates=30"),
        ("support/timed.py", "rounds = 5", "rounds = 8"),
        ("support/inputs.py", "A new one each time", "Always a new one"),
        ("speed/law.py", 'need("stopping_law")', 'need("stopping_law", "stop")'),
        ("support/inputs.py", "DIMS = [", "DIMS = [100, "),
    ],
)
def test_warm_up_sampling_and_prose_are_no_work(edit, file, old, new):
    assert edit(file, old, new) == set()


def test_changed_work_is_recorded_only_with_a_new_version(edit, tmp_path):
    edit("speed/jobs.py", '512, rule="auto"', '64, rule="auto"')
    with pytest.raises(BenchError, match="time_auto has changed"):
        bench_versions.record(same_work=False, root=tmp_path)
    version = bench_versions.recorded()["speed.jobs.Auto.time_auto"][0]
    edit("speed/jobs.py", f"{version})\n    def time_auto", f"{version + 1})\n    def time_auto")
    bench_versions.record(same_work=False, root=tmp_path)
    assert bench_versions.recorded(tmp_path) == bench_versions.present(tmp_path)


def test_a_benchmark_without_a_version_is_named(edit):
    with pytest.raises(BenchError, match="time_new has no version"):
        edit("speed/jobs.py", "class Auto(Timed):", "class Auto(Timed):\n    def time_new(self): ...")


def test_what_a_commit_lacks_is_skipped():
    need("verify")
    assert private("Problem", "nowhere", "errors", "problems.problem").__name__ == "Problem"
    with pytest.raises(NotImplementedError, match="nothing"):
        need("verify", "nothing")
    with pytest.raises(NotImplementedError, match="nothing"):
        private("nothing", "nowhere", "errors")


def test_the_peak_of_memory_needs_no_proc(monkeypatch):
    monkeypatch.setattr(process, "Path", lambda _: Path("/no/such/file"))
    assert 1e7 < process.peak_memory() < 1e12


def test_the_history_shows_only_changes_beyond_the_noise():
    def commit(**times):
        return {
            Case(f"model.Sums.time_{name}", ("1000000", "'landweber'")): Measurement(*values, "seconds")
            for name, values in times.items()
        }

    steady = (1.0, 0.99, 1.01)
    old = commit(slower=steady, faster=steady, noisy=steady, slight=steady)
    new = commit(
        slower=(1.3, 1.2, 1.4),
        faster=(0.5, 0.4, 0.6),
        noisy=(1.5, 1.0, 2.0),
        slight=(1.05, 1.04, 1.06),
        new=steady,
    )
    lines = to_text(bench_history.table({"old": old, "HEAD": new})).splitlines()
    rows = {line.split()[0]: " ".join(line.split()[1:]) for line in lines if " s" in line[1:]}
    assert rows["slower"].endswith("1 s 1.3 s 1.30× worse")
    assert rows["faster"].endswith("500 ms 2.00× better")
    assert rows["noisy"].endswith("1.5 s")
    assert rows["slight"].endswith("1.05 s")
    assert rows["new"].endswith("– 1 s")


def test_an_option_that_would_be_ignored_is_refused(capsys):
    with pytest.raises(SystemExit):
        bench.main(["history", "--stored", "--bench", "oracles"])
    assert "--bench" in capsys.readouterr().err
