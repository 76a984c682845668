"""`solve` on a sparse blur of a 1000 × 1000 image."""

import time
import tracemalloc
import warnings

import numpy as np
from scipy import sparse

import esbench as es
from benchmarks.support.declare import benchmark


class SparseBlur:
    params = [["landweber:1", "cgls"]]
    param_names = ["method"]
    timeout = 300

    def setup(self, method):
        warnings.simplefilter("ignore")  # the runs end at max_iter on purpose
        line = sparse.diags_array(np.array([1, 4, 6, 4, 1]) / 16, offsets=range(-2, 3), shape=(1000, 1000))
        self.A = sparse.kron(line, line, format="csr")
        self.y = self.A @ np.random.default_rng(0).standard_normal(10**6)

    @benchmark(version=1, unit="ratio")
    def track_iteration_over_products(self, method):
        """Each iteration is timed right beside the two products that it contains."""
        ratios = []
        clock = [0.0]

        def beside(count, x, residual2):
            start = time.perf_counter()
            self.A.T @ (self.A @ x)
            end = time.perf_counter()
            ratios.append((start - clock[0]) / (end - start))
            clock[0] = time.perf_counter()

        es.solve(self.A, self.y, 1e-9, method, rule="discrepancy", max_iter=60, callback=beside)
        return float(np.median(ratios[1:]))

    @benchmark(version=1, unit="ratio")
    def track_memory_of_100_over_10_iterations(self, method):
        peaks = []
        for count in (10, 100):
            tracemalloc.start()
            es.solve(self.A, self.y, 1e-9, method, rule="discrepancy", max_iter=count)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        return peaks[1] / peaks[0]
