"""The two asv suites: their settings, their environments and their results."""

import itertools
import math
import subprocess
import sys
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

from asv import benchmarks, config, environment, machine, repo, results, util

ROOT = Path(__file__).resolve().parents[2]
CONFIGS = {"speed": ROOT / "asv.conf.json", "quality": ROOT / "benchmarks/quality.conf.json"}


class BenchError(Exception):
    pass


class Case(NamedTuple):
    """A benchmark with one choice of its parameters, which are spelled as asv does."""

    benchmark: str
    parameters: tuple[str, ...]


class Measurement(NamedTuple):
    """A value with its 99% interval. A value that was measured once is its own interval."""

    value: float
    low: float
    high: float
    unit: str


def resolve(revision: str) -> str:
    command = ["git", "rev-parse", "--verify", "--quiet", f"{revision}^{{commit}}"]
    found = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    if found.returncode:
        raise BenchError(f"{revision!r} is not a commit of this repository.")
    return found.stdout.strip()


def asv(suite: str, *arguments: str, input: str | None = None) -> None:
    command = [sys.executable, "-m", "asv", *arguments, "--config", str(CONFIGS[suite])]
    if subprocess.run(command, input=input, text=True, stdout=sys.stderr).returncode:
        raise BenchError(f"`asv {arguments[0]}` failed; the error is above.")


def install(suite: str, commit: str, folder: Path | None = None) -> str:
    """The Python of an asv environment that holds this commit: the suite's own, or one in `folder`."""
    with chdir(CONFIGS[suite].parent), redirect_stdout(sys.stderr):
        settings = config.Config.load(str(CONFIGS[suite]))
        if folder:
            settings.env_dir = str(folder)
        try:
            venv = next(iter(environment.get_environments(settings, None)))
            venv.create()
            venv.install_project(settings, repo.get_repo(settings), commit)
        except (util.UserError, util.ProcessError) as error:
            raise BenchError(f"asv cannot install {commit[:8]}: {error}") from error
        return venv.find_executable("python")


def _cases(result: Any, name: str, benchmark: dict[str, Any]) -> dict[Case, Measurement]:
    choices = itertools.product(*benchmark["params"])
    values = result.get_result_value(name, benchmark["params"])
    statistics = result.get_result_stats(name, benchmark["params"])
    cases = {}
    for parameters, value, known in zip(choices, values, statistics, strict=True):
        if value is None or math.isnan(value):  # it failed, or was skipped
            continue
        low, high = (known["ci_99_a"], known["ci_99_b"]) if known else (value, value)
        cases[Case(name, parameters)] = Measurement(value, low, high, benchmark["unit"])
    return cases


def measurements(suite: str, commit: str) -> dict[Case, Measurement]:
    """What asv has stored of a commit on this machine, for the present versions of the benchmarks."""
    with chdir(CONFIGS[suite].parent):
        settings = config.Config.load(str(CONFIGS[suite]))
        this_machine = machine.Machine.load().machine
        found: dict[Case, Measurement] = {}
        for result in results.iter_results_for_machine(settings.results_dir, this_machine):
            if result.commit_hash != commit:
                continue
            known = benchmarks.Benchmarks.load(settings)
            for name in sorted(result.get_result_keys(known)):
                found |= _cases(result, name, known[name])
    return found
