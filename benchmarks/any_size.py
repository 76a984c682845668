"""The cost of a verdict against D, against an empty cache of kernels, and against the problem."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import esbench as es

from .common import fastest, need

LARGEST = "--problem sobolev:1 --spectrum polynomial:1 --dim 1e15 --noise-level 1e-11"
PROBLEMS = (
    "supersmooth smooth rough sobolev spike zero phillips gravity heat deriv2 shaw baart foxgood random"
)
_PEAK = "print(*[line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line])"


def command(line, cold=False):
    """In a new process. Returns its peak memory."""
    code = f"from esbench.cli.main import main; assert main({line.split()}) < 2; {_PEAK}"
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cold else {})
        done = subprocess.run([sys.executable, "-c", code], env=environment, check=True, capture_output=True)
    return float(done.stdout.split()[-1])


def over_verify(*lines, cold=False, rounds=3):
    plain, *others = fastest(
        partial(command, "verify"), *(partial(command, line, cold) for line in lines), rounds=rounds
    )
    return [float(time / plain) for time in others]


class AnySize:
    unit, timeout = "ratio", 600

    def setup(self):
        need("worst_case")
        command(f"verify {LARGEST}")

    def track_oracles_at_1e15_over_1e4(self):
        def oracles(dim, level):
            es.oracles(es.Problem.named("sobolev:1", dim, level, spectrum="polynomial:1"), "landweber")

        large, small = fastest(partial(oracles, 10**15, 1e-11), partial(oracles, 10**4, 0.01), rounds=30)
        return large / small

    def track_their_peak_memory(self):
        return command(f"oracles {LARGEST}") / command("oracles")

    def track_verify_at_1e15_over_the_default(self):
        return over_verify(f"verify {LARGEST}")[0]

    def track_compressed_verify_at_1e6_over_the_default(self):
        return over_verify("verify --dim 1e6 --sampler compressed")[0]

    def track_cold_verify_over_warm(self):
        return over_verify("verify", cold=True, rounds=2)[0]


class Catalogue:
    """A command with its defaults on the problem that is slowest for it, over the default `verify`."""

    params, param_names, unit, timeout = [["verify", "oracles", "law", "compare"]], ["command"], "ratio", 900

    def setup(self, name):
        need("worst_case")
        command(name)

    def track_slowest(self, name):
        return max(over_verify(*(f"{name} --problem {problem}" for problem in PROBLEMS.split()), rounds=1))
