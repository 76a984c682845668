"""The rules auto and auto-blind: against a version with dense matrices, and against their targets."""

import warnings

import naive
import numpy as np
import pytest
from naive_rules import Naive
from scipy import special, stats

import esbench as es
from esbench.kernels import chain
from esbench.model.diagonal import surplus
from esbench.model.noise import as_noise
from esbench.problems.fredholm import EQUATIONS
from esbench.rules import auto, bands

BOTH = ["auto", "auto-blind"]


def posterior(energies, counts, variances, shifts, horizon, tail=0):
    """Forward and backward with a full transition matrix. The last state is silence."""
    slopes = shifts.shape[1]
    levels = chain.LEVELS
    ratios = np.append(np.tile(chain.RATIOS, slopes), 0.0)
    wiener = ratios / (1 + ratios)
    chances = np.zeros(ratios.size)
    risk = chain.FIRST_RISK * variances[0]
    steps = []
    for b, (energy, count) in enumerate(
        zip(energies, counts * (np.arange(counts.size) < horizon), strict=True)
    ):
        leap = np.sqrt(1 + chain.CAUTION * variances[b] / risk / chain.LEAP)
        start = np.append(np.full(ratios.size - 1, 1 / (ratios.size - 1) / leap), chain.SILENT)
        move = np.tile(chain.FRESH * min(count, 1) * start, (ratios.size, 1))
        for state in range(ratios.size):
            stays = state < slopes * levels and state % levels >= shifts[b, state // levels]
            move[state, state - shifts[b, state // levels] if stays else -1] += 1
        mean = min(energy / count, ratios.max()) if count else 0.0
        fit = -0.5 * count / (1 + count / chain.MOST_MODES) * (np.log1p(ratios) + mean / (1 + ratios))
        fit = np.exp(
            fit + 0.5 * count / (1 + count / chain.MOST_MODES) * (np.log(mean) + 1 if mean > 1 else mean)
        )
        excess = np.maximum(min(energy, ratios.max()) - count * (1 + ratios), 0)
        fit += 3 * count**0.5 * (count + excess) * (tail + excess) ** (-tail / 2) * (excess > 0) * (tail > 0)
        weight = fit / np.sqrt(1 + chain.CAUTION * wiener * variances[b] / risk)
        chances = (chances @ move if b else start) * weight
        chances /= chances.sum()
        steps.append((move, weight, chances))
        risk += (filtered := chances @ wiener) * variances[b]
        if not count and filtered < chain.NEGLIGIBLE:
            break
    later = np.ones(ratios.size)
    out = np.zeros(counts.size)
    for b, (move, weight, chances) in reversed(list(enumerate(steps))):
        out[b] = (chances * later) @ wiener / (chances @ later)
        later = move @ (weight * later)
        later /= later.max()
    return out


def naive_choice(rule, blind):
    lam = rule.lam
    y2 = rule.y**2
    depth = np.log(lam.max() / lam)
    edges = (np.arange(depth.max() / bands.WIDTH + 2) + 0.5) * bands.WIDTH
    shares = -np.diff(special.ndtr((depth[:, None] - edges) / bands.EDGE), prepend=1.0, append=0.0)
    shares = shares[:, shares.sum(axis=0) > bands.LEAST_COUNT]
    shares /= shares.sum(axis=1, keepdims=True)
    counts = shares.sum(axis=0)
    energies = y2 @ shares
    depth = depth @ shares / counts
    centres = lam.max() * np.exp(-depth)
    clock = (depth + np.log(counts.cumsum())) / 2
    levels = np.rint((2 * depth[:, None] + np.outer(clock, bands.DECAYS)) / chain.STEP).astype(int)
    shifts = np.diff(levels, axis=0, prepend=levels[:1])

    costs = counts * np.exp(2 * depth)
    sure = max((2 * np.log(costs.sum() / costs[0])) ** 0.5, bands.SURE)

    def variance(h):
        runs = [slice(max(end - 2**k, 0), end) for end in range(1, h + 1) for k in range(9)]
        sums = [(energies[s].sum(), counts[s].sum()) for s in runs if counts[s].sum() >= bands.NOISE_MODES]
        roots = [(e / n, 1 - 2 / 9 / n - sure * (2 / 9 / n) ** 0.5) for e, n in sums]
        h = max(k for k in range(h + 1) if not k or counts[k:].sum() + rule.surplus >= bands.NOISE_MODES)
        beyond = (energies[h:].sum() + rule.outside2) / (counts[h:].sum() + rule.surplus)
        return min([beyond, *(mean / root**3 for mean, root in roots if root > 0)]) if blind else rule.d2

    def uneven(h, scale):
        """The squares that a polynomial in the scaled rank explains of the bands' mean squares."""
        outside = rule.outside2 if blind else rule.surplus * rule.d2
        modes, sums = (
            np.append(v[h:], last)[: None if rule.surplus else -1]
            for v, last in ((counts, rule.surplus), (energies, outside))
        )
        if modes.size < 2:
            return False
        x = scale(counts[:h].sum() + modes.cumsum() - modes / 2)
        squares = sums / modes / variance(h)
        fit = np.polynomial.Polynomial.fit(x, squares, min(bands.DEGREE, x.size - 1), w=modes**0.5)(x)
        spread = 2 / 9 / bands.DEGREE
        limit = bands.DEGREE * (1 - spread + (sure if blind else bands.LOUD) * spread**0.5) ** 3
        return modes @ (fit - np.average(squares, weights=modes)) ** 2 / 2 > limit

    def loud(h):
        for weights, quantile in ((centres[h:] ** 0, bands.LOUD), (centres[h:] ** 2, bands.LOUD_AHEAD)):
            mean = weights @ counts[h:]
            spread = 2 / 9 / max(mean**2 / (weights**2 @ counts[h:]), 1)
            if weights @ energies[h:] > mean * variance(h) * (1 - spread + quantile * spread**0.5) ** 3:
                return True
        return uneven(h, np.log) or uneven(h, np.positive)

    fitted = np.array([naive.factors(centres, rule.name, t)[1] for t in rule.grid])
    seen = [*(rule.grid[np.argmax(column >= auto.SEEN)] for column in fitted.T), np.inf]
    h = next(h for h in range(1, counts.size + 1) if h == counts.size or not loud(h))
    goal = auto.PATIENCE**0.5 * seen[h - 2] if h > 1 else 0.0
    while True:
        while h < counts.size and (seen[h] <= goal or loud(h)):
            h += 1
        factors = posterior(energies / variance(h), counts, counts * np.exp(2 * depth), shifts, h)
        t = rule.nearest(shares @ factors, rule.grid[rule.grid < seen[h]])
        if (goal := auto.PATIENCE**0.5 * t) < seen[h]:
            return t


@pytest.mark.parametrize("rule", BOTH)
@pytest.mark.parametrize(
    ("problem", "dim", "name"),
    [
        ("smooth", 900, "tikhonov"),
        ("gravity", 60, "showalter"),
        ("phillips", 90, "landweber"),
        ("random:10", 300, "landweber"),
    ],
)
@pytest.mark.sweep
def test_the_rule_matches_its_naive_version(rule, problem, dim, name):
    p = es.Problem.named(problem, dim)
    outside2 = p.noise_level**2 * as_noise("gaussian").squared_norms(3, range(3), surplus(p))
    expected = [
        naive_choice(Naive(p, name, naive.data(p, 3, r), outside2[r]), rule != "auto") for r in range(3)
    ]
    assert es.simulate(p, name, 3, seed=3, rule=rule).tau == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_the_chain_matches_dense_matrices(seed):
    rng = np.random.default_rng(seed)
    out = np.empty((2, 12))
    counts = np.exp(rng.uniform(-2, 7, 12))
    variances = np.exp(np.cumsum(rng.uniform(0, 3, 12)))
    energies = rng.chisquare(counts + 1, (2, 12)) * (1 + np.exp(rng.uniform(0, 25) - 3 * np.arange(12)))
    shifts = rng.integers(0, [4, 9, chain.LEVELS + 1], (12, 3))
    horizons = np.array([12, 2 + seed])
    chain.wiener_factors(energies, horizons, counts, variances, shifts, tail := 5.0 * (seed % 2), out)
    expected = [
        posterior(e, counts, variances, shifts, h, tail) for e, h in zip(energies, horizons, strict=True)
    ]
    np.testing.assert_allclose(out, expected, rtol=1e-6, atol=1e-10)


def scores(problem, method, replicates):
    rows = es.compare(problem, method, BOTH, replicates, sampler="compressed").rows
    best = next(row.median_t for row in rows if row.rule == "t_best_strong")
    found = [next(row for row in rows if row.rule == rule) for rule in BOTH]
    return [(row.strong_efficiency, row.median_looked_t**2 / (4 * best**2 + 10)) for row in found]


@pytest.mark.parametrize("method", ["landweber", "tikhonov"])
@pytest.mark.slow
def test_efficiency_and_cost_on_the_catalogue(method):
    paper = np.array(
        [scores(es.Problem.named(name), method, 1000) for name in ("supersmooth", "smooth", "rough")]
    )
    assert paper[..., 0].min() >= 0.98 and paper[..., 1].max() <= 1
    equations = np.array([scores(es.Problem.named(name, 200), method, 2000) for name in EQUATIONS])
    assert equations[..., 0].min() >= 0.8 and np.median(equations[..., 0]) >= 0.93
    assert np.median(equations[..., 1]) <= 1


@pytest.mark.parametrize("rule", BOTH)
def test_the_modes_far_beyond_its_horizon_count_only_through_the_residuals(rule):
    """Noise that is moved from one far mode to another changes nothing."""
    p = es.Problem.named("supersmooth", 300, spectrum="polynomial:2")
    A = np.diag(p.singular_values)
    y = naive.data(p, 0, 0)
    moved = np.concatenate([y[:200], y[:199:-1]])
    assert es.solve(A, y, p.noise_level, rule=rule).t == es.solve(A, moved, p.noise_level, rule=rule).t


def test_the_blind_rule_does_not_read_the_noise_level():
    p = es.Problem.named("smooth", 300)
    A = np.diag(p.singular_values)
    y = naive.data(p, 0, 0)
    counts = {rule: {es.solve(A, y, level, rule=rule).iterations for level in (0.01, 0.3)} for rule in BOTH}
    assert [len(counts[rule]) for rule in BOTH] == [2, 1]


def test_random_problems_are_fixed_by_their_seed_and_of_all_kinds(run):
    problems = [es.Problem.named(f"random:{seed}") for seed in range(120)]
    assert len({p.note.split(". The")[0] for p in problems}) == 12
    shares = np.log10(
        [p.noise_level / np.sqrt(np.mean((p.singular_values * p.signal) ** 2)) for p in problems]
    )
    assert stats.kstest(shares, "uniform", (-4, 4)).pvalue > 1e-3
    p = problems[7]
    assert (p.dim, p.noise_level, p.signal.sum(), p.singular_values.sum()) == pytest.approx(
        (1372, 0.00758185313, -0.577087198, 61.1135854)
    )
    assert all(es.Problem.named(f"random:{seed}", dim).dim == dim for seed in range(12) for dim in (1, 2))
    config = run("compare --problem random:3..5 --rule auto --replicates 2 --format json").json["config"]
    assert [p["problem"] for p in config["problems"]] == ["random:3", "random:4", "random:5"]
    assert run("compare --problem random:5..3").refused("at least 5")
    assert run("oracles --problem random:0.5").refused("whole number")


@pytest.mark.parametrize("rule", BOTH)
@pytest.mark.parametrize("mode", [5, 12, 25])
def test_one_unlucky_mode_far_down_is_not_fitted(rule, mode):
    """Five deviations come once in 10^5 replicates of this problem, and would carry its whole mean loss."""
    p = es.Problem.named("foxgood", noise_level=0.045)
    lam = p.singular_values
    y = naive.data(p, 0, 0)
    warnings.simplefilter("ignore", UserWarning)
    usual = es.solve(np.diag(lam), y, 0.045, rule=rule).iterations
    y[mode] = 5.3 * 0.045
    assert es.solve(np.diag(lam), y, 0.045, rule=rule).iterations < 3 * usual


@pytest.mark.parametrize(("mode", "size"), [(32, 1280), (6, 1e4), (1000, 1e4), (500, 40)])
def test_signal_after_a_quiet_stretch_is_no_noise(mode, size):
    lam = 1 / np.arange(1.0, 1001)
    rows = es.compare(
        es.Problem(lam, size * mode * (np.arange(1, 1001) == mode), 1.0), rules=BOTH, replicates=100
    ).rows
    assert min(row.strong_efficiency for row in rows if row.rule in BOTH) > 0.8


@pytest.mark.parametrize("name", ["gravity", "baart", "phillips"])
@pytest.mark.sweep
def test_the_parameter_allows_for_heavy_tails(name):
    rules = [f"{rule}:5" for rule in BOTH]
    rows = es.compare(es.Problem.named(name, 200), rules=rules, replicates=1000, noise="student-t").rows
    assert min(row.strong_efficiency for row in rows if row.rule in rules) > 0.5


@pytest.mark.parametrize("method", ["landweber", "cgls"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_solve_takes_that_parameter(method):
    p = es.Problem.named("foxgood", noise_level=0.045)
    A = np.diag(p.singular_values)
    y = naive.data(p, 0, 0)
    y[4] = 12 * 0.045
    sizes = [np.linalg.norm(es.solve(A, y, 0.045, method, rule=rule).x) for rule in ("auto", "auto:5")]
    assert sizes[1] < 1.5 * np.linalg.norm(p.signal) < sizes[0]
    with pytest.raises(es.InputError, match="heavy tails"):
        es.solve(A, y, 0.045, rule="auto:5", nonnegative=True)


@pytest.mark.slow
def test_a_residual_that_is_uneven_by_chance_does_no_harm():
    found = es.compare(
        es.Problem.named("phillips"), rules="auto-blind", sampler="compressed", search=True
    ).rows
    assert next(row for row in found if row.rule == "auto-blind").strong_efficiency > 0.8
