"""The cost of a verdict against D, against an empty cache of kernels, and against the problem."""

from functools import partial

import esbench as es
from benchmarks.support.declare import benchmark, need
from benchmarks.support.inputs import largest_formula
from benchmarks.support.process import command
from benchmarks.support.timing import fastest

LARGEST = "--problem sobolev:1 --spectrum polynomial:1 --dim 1e15 --noise-level 1e-11"
PROBLEMS = (
    "supersmooth smooth rough sobolev spike zero phillips gravity heat deriv2 shaw baart foxgood random"
)


def over_verify(*lines, cold=False, rounds=3):
    command("verify")
    if not cold:
        for line in lines:
            command(line)  # so that no compilation is timed
    plain, *others = fastest(
        partial(command, "verify"), *(partial(command, line, cold) for line in lines), rounds=rounds
    )
    return [float(time / plain) for time in others]


class AnySize:
    unit = "ratio"
    timeout = 600

    def setup(self):
        need("worst_case")

    @benchmark(version=1)
    def track_oracles_at_1e15_over_1e4(self):
        def largest():
            es.oracles(largest_formula(), "landweber")

        def usual():
            es.oracles(es.Problem.named("sobolev:1", 10**4, 0.01, spectrum="polynomial:1"), "landweber")

        large, small = fastest(largest, usual, rounds=30)
        return large / small

    @benchmark(version=1)
    def track_their_peak_memory(self):
        command(f"oracles {LARGEST}")  # so that the compiler is in no peak
        return command(f"oracles {LARGEST}") / command("oracles")

    @benchmark(version=1)
    def track_verify_at_1e15_over_the_default(self):
        return over_verify(f"verify {LARGEST}")[0]

    @benchmark(version=1)
    def track_compressed_verify_at_1e6_over_the_default(self):
        return over_verify("verify --dim 1e6 --sampler compressed")[0]

    @benchmark(version=1)
    def track_cold_verify_over_warm(self):
        return over_verify("verify", cold=True, rounds=2)[0]


class Catalogue:
    """A command with its defaults on the problem that is slowest for it, over the default `verify`."""

    params = [["verify", "oracles", "law", "compare"]]
    param_names = ["command"]
    unit = "ratio"
    timeout = 900

    def setup(self, name):
        need("worst_case")

    @benchmark(version=1)
    def track_slowest(self, name):
        return max(over_verify(*(f"{name} --problem {problem}" for problem in PROBLEMS.split()), rounds=1))
