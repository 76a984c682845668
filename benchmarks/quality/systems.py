"""`solve` on its test bed: random dense systems, and blurs with one fault or two."""

import itertools
import warnings
from contextlib import suppress

import numpy as np
from scipy.sparse.linalg import aslinearoperator

import esbench as es
from benchmarks.support import random_systems as bed
from benchmarks.support.declare import benchmark, need
from benchmarks.support.tables import Tabulated, once_per_commit

MOST = 3000  # iterations of a method that takes them one by one
METHODS = {
    "cgls": {"method": "cgls"},
    "landweber": {"method": "landweber"},
    "nu-method": {"method": "nu-method", "max_iter": MOST},
    "nonnegative": {"nonnegative": True, "max_iter": MOST},
}


def seeds(count):
    return range(bed.FIRST_SEED, bed.FIRST_SEED + count)


def solved(case, level, **options):
    """The error, and the warning if there is one."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = es.solve(case.A, case.y, level, **options)
    return case.error(found.x), found.message if said else ""


def for_method(case, method):
    """With x ≥ 0 if the method needs that."""
    if not METHODS[method].get("nonnegative"):
        return case
    x = np.abs(case.x)
    return case._replace(x=x, y=case.y + case.A @ (x - case.x))


class _OnTheBed(Tabulated):
    unit = "in 100 runs"

    def setup(self, *params):
        need("PoissonNoise")


@once_per_commit
def dense_table():
    """For each system, with the true level and with none: whether the run is bad, and whether it warned."""
    rows = []
    for case in map(bed.dense, seeds(300)):
        least = bed.least_error(case)
        case = case._replace(A=aslinearoperator(case.A)) if len(rows) % 2 else case
        runs = solved(case, case.level, method="cgls", rule="auto"), solved(case, None)
        rows.append([(error > bed.BAD * least, bool(warning)) for error, warning in runs])
    return np.array(rows)


class Dense(_OnTheBed):
    """Every other system is given as an operator."""

    params = [["the true level", "nothing"]]
    param_names = ["given"]

    def _runs(self, given):
        return dense_table()[:, self.params[0].index(given)].T

    @benchmark(version=1)
    def track_bad(self, given):
        return 100 * float(self._runs(given)[0].mean())

    @benchmark(version=1)
    def track_bad_without_a_warning(self, given):
        is_bad, has_warned = self._runs(given)
        return 100 * float(np.mean(is_bad & ~has_warned))

    @benchmark(version=1)
    def track_good_with_a_warning(self, given):
        is_bad, has_warned = self._runs(given)
        return 100 * float(np.mean(~is_bad & has_warned))


class WrongLevel(_OnTheBed):
    """The error over that with the true level, on systems that show a floor."""

    params = [list(METHODS), ["0.2", "0.5", "2", "5"]]
    param_names = ["method", "factor"]
    unit = "ratio"

    @benchmark(version=1)
    def track_median(self, method, factor):
        return float(np.median(wrong_levels(method)[factor]))

    @benchmark(version=1)
    def track_95_percent(self, method, factor):
        return float(np.quantile(wrong_levels(method)[factor], 0.95))


@once_per_commit
def wrong_levels(method):
    cases = (for_method(bed.dense(seed, 200), method) for seed in seeds(150))
    ratios = {factor: [] for factor in WrongLevel.params[1]}
    for case in filter(bed.shows_a_floor, cases):
        right = solved(case, case.level, rule="auto", **METHODS[method])[0]
        for factor, row in ratios.items():
            with suppress(es.InputError):  # the level exceeds the data
                error, _ = solved(case, float(factor) * case.level, rule="auto", **METHODS[method])
                row.append(error / right)
    return ratios


@once_per_commit
def named_faults():
    """For each fault and pair of faults: those that each run names."""
    kinds = [*itertools.combinations(bed.FAULTS, 1), *itertools.combinations(bed.FAULTS, 2)]
    cases = {faults: [bed.faulty(seed, faults) for seed in seeds(25)] for faults in kinds}
    return {
        faults: [bed.named(solved(case, case.level, method="cgls", rule="auto")[1]) for case in row]
        for faults, row in cases.items()
    }


class TwoFaults(_OnTheBed):
    params = [list(bed.FAULTS)]
    param_names = ["fault"]

    @benchmark(version=1)
    def track_missed_alone(self, fault):
        return 100 * float(np.mean([fault not in names for names in named_faults()[fault,]]))

    @benchmark(version=1)
    def track_missed_beside_another(self, fault):
        """Of the runs in which it is named alone."""
        table = named_faults()
        pairs = (row for faults, row in table.items() if fault in faults and len(faults) == 2)
        runs = (run for row in pairs for run in zip(table[fault,], row, strict=True))
        return 100 * float(np.mean([fault not in both for alone, both in runs if fault in alone] or 0))


@once_per_commit
def hit_table():
    """Whether the error is over 1.3 times that with a mask, and whether the run warned."""
    rows = []
    for case, wrong in map(bed.hit, seeds(100)):
        masked = case._replace(y=np.ma.masked_array(case.y, wrong))
        by_hand, _ = solved(masked, case.level, method="cgls", rule="auto")
        error, warning = solved(case, case.level, method="cgls", noise="outliers")
        rows.append((error > 1.3 * by_hand, bool(warning)))
    return np.array(rows).T


class Hits(_OnTheBed):
    @benchmark(version=1)
    def track_poor(self):
        return 100 * float(hit_table()[0].mean())

    @benchmark(version=1)
    def track_poor_without_a_warning(self):
        is_poor, has_warned = hit_table()
        return 100 * float(np.mean(is_poor & ~has_warned))


class Rounding(_OnTheBed):
    params = [list(METHODS)]
    param_names = ["method"]

    @benchmark(version=1)
    def track_moved(self, method):
        """The runs whose error moves by over 10% when y changes by 1e-14."""
        moved = []
        for seed in seeds(40):
            case = for_method(bed.dense(seed, 100), method)
            nudge = 1 + 1e-14 * np.random.default_rng(seed).standard_normal(case.y.size)
            for rule in "auto", "auto-blind", "discrepancy", "ure-weak", "gcv":
                pair = case, case._replace(y=case.y * nudge)
                before, after = (solved(one, case.level, rule=rule, **METHODS[method])[0] for one in pair)
                moved.append(abs(after / before - 1) > 0.1)
        return 100 * float(np.mean(moved))
