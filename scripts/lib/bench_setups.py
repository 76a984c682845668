"""Runs the set-up and the teardown of every benchmark, inside an asv environment.

Run as `python -I bench_setups.py SUITE_FOLDER`. A benchmark that would be skipped counts as a failure.
"""

import math
import sys
import tempfile
from contextlib import chdir
from typing import Any

from asv_runner.discovery import disc_benchmarks, update_sys_path


def set_up(benchmark: Any, folder: str) -> int:
    """Returns the number of its cases."""
    if not benchmark.check(folder):
        sys.exit(f"{benchmark.name} does not take its parameters.")
    cases = math.prod(len(values) for values in benchmark.params)
    for index in range(cases):
        benchmark.set_param_idx(index)
        is_skipped = benchmark.do_setup()
        benchmark.do_teardown()
        if is_skipped:
            sys.exit(f"{benchmark.name} is skipped on this commit.")
    return cases


def main(folder: str) -> None:
    update_sys_path(folder)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        cases = sum(set_up(benchmark, folder) for benchmark in disc_benchmarks(folder))
    print(f"{cases} cases in {folder} can be set up.")


if __name__ == "__main__":
    main(sys.argv[1])
