"""One case each of the largest formula, a gate, `auto` and `solve`."""

import numpy as np
from scipy import sparse

import esbench as es
from benchmarks.support.declare import benchmark, need
from benchmarks.support.inputs import largest_formula
from benchmarks.support.timed import Timed
from benchmarks.support.timing import use_threads


class Formula(Timed):
    def setup(self) -> None:
        need("worst_case")  # formulas came with it
        self.timer = use_threads(1)

    @benchmark(version=1)
    def time_largest_formula(self) -> None:
        """`verify` at D = 10^15."""
        es.verify(largest_formula(), "landweber", 200)


class Gate(Timed):
    def setup(self) -> None:
        need("worst_case")  # the search for rare failures came with it
        self.prepare(1000)

    @benchmark(version=2)
    def time_gate(self) -> None:
        """A rule without an exact law, so that the gate searches."""
        es.verify(
            self.data.problem(),
            "landweber",
            200,
            rule="adaptive-strong",
            t0=0.0,
            checks="eq-1.*",
            search=True,
        )


class Auto(Timed):
    def setup(self) -> None:
        need("stop")
        self.prepare(10**4)

    @benchmark(version=1)
    def time_auto(self) -> None:
        es.simulate(self.data.problem(), "landweber", 512, rule="auto")


class _Blur(Timed):
    """A sparse blur of 128 × 128 pixels."""

    def blur(self) -> None:
        self.timer = use_threads(1)
        side = 128
        line = sparse.diags_array(np.array([1, 4, 6, 4, 1]) / 16, offsets=range(-2, 3), shape=(side, side))
        stripes = np.arange(side) // 8 % 2
        self.A = sparse.kron(line, line, format="csr")
        self.noise_level = 0.002
        self.y = self.A @ np.outer(stripes, stripes).ravel()
        self.y += self.noise_level * np.random.default_rng(0).standard_normal(side**2)


class Solve(_Blur):
    def setup(self) -> None:
        self.blur()

    @benchmark(version=1)
    def time_solve(self) -> None:
        es.solve(self.A, self.y, self.noise_level, "landweber", rule="discrepancy")


class BlindSolve(_Blur):
    def setup(self) -> None:
        need("stop")
        self.blur()

    @benchmark(version=1)
    def time_solve_blind(self) -> None:
        """Without the noise level."""
        es.solve(self.A, self.y)
