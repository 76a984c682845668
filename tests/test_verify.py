"""The checks pass on a correct run, and each of them can fail."""

import math
from dataclasses import replace
from types import SimpleNamespace

import naive
import numpy as np
import pytest
import user_code

import esbench as es
from esbench.experiments import montecarlo
from esbench.model import filters
from esbench.rules.registry import RULES
from esbench.theory import assumptions, instance, proofs, rates, verdicts
from esbench.theory.checks import all_statements
from esbench.theory.verify import prepare

PAPER_IDS = (
    "eq-1.10 eq-1.14 eq-1.20 prop-2.1 remark-2.2 assumption-R assumption-S prop-2.6 lemma-2.7 thm-2.8 cor-2.9"
    " lemma-2.10 lemma-2.11 lemma-2.12 prop-2.13 prop-2.14 eq-3.1 eq-3.2 prop-3.1 prop-3.2 prop-3.3"
    " example-3.4 thm-3.5 cor-3.6 cor-3.7 cor-4.1 lemma-5.1 lemma-5.2 lemma-5.3 lemma-5.4"
)


def covered():
    """A problem that meets every hypothesis, with t* > t∘ and t_w ≤ t_s."""
    return es.Problem.named("sobolev:0.1,300", dim=2000, spectrum="polynomial:1")


def statuses(result):
    return {check.id: check.status for check in result.checks}


def failures(result):
    return [check for check in result.checks if check.status == "fail"]


def test_every_statement_has_a_check_and_a_description():
    assert {s.id.split(":")[0] for s in all_statements()} == {*PAPER_IDS.split(), "law-of-tau"}
    assert all(s.method and s.formula and s.needs for s in all_statements())


@pytest.mark.parametrize("name", naive.FILTERS)
def test_a_covered_problem_passes_everything(name):
    found = statuses(es.verify(covered(), name))
    others = {id: status for id, status in found.items() if status != "pass"}
    measured = {"assumption-S", "cor-2.9", "lemma-2.12:printed", "thm-3.5", "cor-3.6", "cor-4.1"} - (
        {"cor-4.1"} if name != "landweber" else set()
    )
    assert {id for id, status in others.items() if status == "measured"} == measured
    assert set(others) - measured <= {"example-3.4", "cor-3.7", "cor-4.1"}


def test_no_false_alarm_over_200_seeds():
    problems = [
        covered(),
        es.Problem.named("smooth", dim=1000),
        es.Problem.named("spike", dim=8, spectrum="exponential"),
    ]
    for seed in range(200):
        assert not failures(
            es.verify(problems[seed % 3], naive.FILTERS[seed % 4], [200, 10][seed % 5 == 0], seed)
        )


@pytest.mark.parametrize("seed", range(42))
def test_no_false_alarm_on_awkward_problems(seed):
    name = [*naive.FILTERS, "iterated-tikhonov:0.01", "truncated-svd"][seed // 7]
    p = naive.awkward_problem(seed)
    kappa = p.dim * p.noise_level**2 * [1, 0.5, 1.2][seed % 3]
    assert not failures(es.verify(p, name, 40, kappa=kappa, t0=["circ", "circ", 0.0][seed % 4 % 3]))


@pytest.mark.parametrize(
    ("lam", "signal", "noise_level", "name"),
    [
        ([7.5e15, 3e-13], [1, 1], 1e-8, "landweber"),
        ([2e19, 1, 1e-98, 1e-98], [1] * 4, 1, "landweber"),
        ([1.0], [1e-150], 1e24, "truncated-svd"),
    ],
)
def test_no_false_alarm_at_the_limits_of_the_range(lam, signal, noise_level, name):
    assert not failures(es.verify(es.Problem(lam, signal, noise_level), name, 10))


def scaled(field, factor, part="samples"):
    def plant(i):
        value = getattr(i, part)
        change = {field: getattr(value, field) * factor}
        setattr(i, part, value._replace(**change) if hasattr(value, "_replace") else replace(value, **change))

    return plant


def assigned(part, **values):
    def plant(i):
        setattr(i, part, getattr(i, part)._replace(**values))

    return plant


def stops(factor):
    def plant(i):
        i.rule = lambda o: factor * i.oracles.t_star

    return plant


def wrong_oracle(field, factor):
    return scaled(field, factor, "oracles")


FAULTS = {
    "eq-1.10:strong": scaled("probe_strong_loss", 1.1),
    "eq-1.10:weak": scaled("probe_weak_loss", 0.9),
    "eq-1.14": scaled("probe_residual2", 1.02),
    "eq-1.20:weak": wrong_oracle("t_weak", 0.2),
    "eq-1.20:strong": wrong_oracle("t_strong", 0.01),
    "prop-2.1:pathwise": stops(1.5),
    "prop-2.1:distance": stops(3),
    "prop-2.1:oracle": stops(0.3),
    "remark-2.2": scaled("rounding_distance2", 1e9),
    "assumption-R:R1": assigned("continuum_shape", in_lambda=1e-3),
    "assumption-R:R2": assigned("continuum_shape", ratio=1e-3),
    "assumption-R:R3": assigned("sharpest_regulariser", beta_plus=1.01),
    "prop-2.6:A1": assigned("shape", ratio=1e-3),
    "prop-2.6:A2": assigned("shape", in_lambda=1e-3),
    "prop-2.6:A3": lambda i: setattr(i, "log_c_v_lambda", lambda pi: 1e6),
    "prop-2.6:A4": assigned("decay", nu_minus=10.0),
    "prop-2.6:A5": lambda i: setattr(i, "c_l1_l2", 100.0),
    "lemma-2.7:upper": scaled("strong_variance", 1e-2, "path"),
    "lemma-2.7:lower": scaled("strong_variance", 1e3, "path"),
    "thm-2.8": scaled("strong_loss", 1e12),
    "lemma-2.10": lambda i: setattr(i, "path", replace(i.path, strong_bias2=i.path.weak_bias2**2)),
    "lemma-2.11": scaled("expected_residual2", 1.2, "star"),
    "law-of-tau": scaled("tau", 1.02),
    "lemma-2.12:early": scaled("bias_sum", 1e8, "scans"),
    "lemma-2.12:late": scaled("variance_sum", -1e3, "scans"),
    "prop-2.13": stops(0.3),
    "prop-2.14": stops(30),
    "eq-3.1": wrong_oracle("t_star", 0.8),
    "eq-3.2": wrong_oracle("t_star", 2),
    "prop-3.1": stops(0.1),
    "prop-3.2": wrong_oracle("t_star", 0.01),
    "prop-3.3": lambda i: setattr(i, "weak", replace(i.weak, strong_bias2=1e3 * i.weak.strong_bias2)),
    "lemma-5.1:head": assigned("decay", nu_minus=10.0),
    "lemma-5.1:block": assigned("decay", nu_minus=1.1),
    "lemma-5.1:tail": assigned("decay", nu_plus=0.6),
    "lemma-5.2:start": wrong_oracle("t_circ", 0.01),
    "lemma-5.2:variance": scaled("strong_variance", 1e-9, "path"),
    "lemma-5.3:upper": scaled("chi_max", 3, "scans"),
    "lemma-5.3:lower": scaled("chi_min", 3, "scans"),
    "lemma-5.4": lambda i: setattr(i, "scans", i.scans._replace(drift_max=i.scans.drift_max + 1e12)),
}


def test_every_check_that_can_pass_has_a_planted_fault():
    assert {
        id for id, status in statuses(es.verify(covered(), "landweber")).items() if status == "pass"
    } == set(FAULTS)


@pytest.mark.parametrize("id", FAULTS)
def test_planted_fault_fails(id):
    run, _ = prepare(
        covered(), "landweber", 400, 0, "discrepancy", "circ", None, None, "gaussian", 2**0.5, None
    )
    i = instance.Instance(run, RULES["discrepancy"], 2**0.5)
    FAULTS[id](i)
    assert next(s for s in all_statements() if s.id == id).check(i).status == "fail"


@pytest.mark.parametrize(("rule", "status"), [("paper", 0), ("late", 1), ("early", 1)])
def test_users_rules_are_held_to_the_bounds(run, rule, status):
    outcome = run(f"verify --replicates 50 --rule user_code:{rule} --format json")
    found = {check["id"]: check["status"] for check in outcome.json["checks"]}
    assert outcome.status == status and found["prop-2.1:pathwise"] == ["pass", "fail"][status]


def test_a_wrong_noise_scale_fails(run, monkeypatch):
    honest = montecarlo.draw_reduce

    def louder(*arguments):
        honest(*arguments)
        arguments[-2][:] *= 1.01**2

    monkeypatch.setattr(montecarlo, "draw_reduce", louder)
    outcome = run("verify")
    assert outcome.status == 1 and "eq-1.14" in outcome.out.split("FAILED")[1]


def test_a_wrong_filter_exponent_fails(run, monkeypatch):
    monkeypatch.setattr(filters.Showalter, "rates", lambda self, lam: lam**2.2)
    outcome = run("verify --filter showalter")
    assert outcome.status == 1 and "assumption-R:R3" in outcome.out.split("FAILED")[1]


def test_a_wrong_oracle_fails(run, monkeypatch):
    honest = instance.oracles_on
    monkeypatch.setattr(
        instance, "oracles_on", lambda *a: replace(honest(*a), t_star=1.2 * honest(*a).t_star)
    )
    outcome = run("verify")
    assert outcome.status == 1 and "prop-2.1:pathwise" in outcome.out.split("FAILED")[1]


@pytest.mark.parametrize(
    ("spectrum", "options", "id", "words"),
    [
        (None, {}, "thm-3.5", "needs ρ > ν₊; here ρ = 2, ν₊ = 2"),
        ("exponential", {}, "prop-2.6:A5", "needs ρ > ν₊"),
        ("polynomial:0", {}, "assumption-S", "(S) fails"),
        ("polynomial-log:2,1", {}, "cor-3.6", "no power law"),
        ("polynomial:1", {"kappa": 0.5}, "thm-3.5", "C_κ < C∘"),
        (None, {"t0": 0}, "thm-2.8", "t₀ = t∘"),
        (None, {"noise": "three-point"}, "thm-2.8", "Gaussian"),
        (None, {"noise": "student-t"}, "prop-2.1:distance", "E ε⁴ = 3"),
        (None, {"c_circ": 100}, "prop-3.1", "t∘ does not exist"),
    ],
)
def test_a_failed_hypothesis_is_named(spectrum, options, id, words):
    result = es.verify(es.Problem.named("smooth", spectrum=spectrum), "landweber", 200, **options)
    check = next(check for check in result.checks if check.id == id)
    assert result.ok and check.status == "not-applicable" and words in check.reason


def test_exact_values_agree_with_the_simulated_ones():
    p = es.Problem.named("sobolev:1,10", 40, 0.1, spectrum="polynomial:1")
    result = es.verify(p, "showalter", 200_000, kappa=0.38)
    known = {check.id: check for check in result.checks if check.exact is not None}
    ids = "prop-2.1:distance prop-2.1:oracle cor-2.9 lemma-2.11 prop-2.13 prop-2.14 prop-3.1 thm-3.5 cor-3.6"
    assert set(known) == set(ids.split()) and all(c.low <= c.exact <= c.high for c in known.values())
    assert result.losses["weak"].exact_risk == pytest.approx(
        es.stopping_law(p, "showalter", "circ", 0.38).weak_risk
    )
    run, _ = prepare(p, "showalter", 50_000, 0, "discrepancy", "circ", 0.38, None, "gaussian", 2**0.5, None)
    i = instance.Instance(run, RULES["discrepancy"], 2**0.5)
    for name in ("weak_bias2", "weak_variance"):
        values, above = getattr(i.samples, name), getattr(i.exact, f"{name}_above")
        for level in (0.9 * values.min(), *np.quantile(values, [0.45, 0.55]) * 1.001, 100.0):
            assert above(level) == pytest.approx(np.mean(values > level), abs=0.01)


def test_the_exact_value_decides():
    checks = ["prop-2.13", "prop-2.14", "lemma-2.11", "thm-2.8", "prop-2.1:oracle"]
    assert set(statuses(es.verify(covered(), "landweber", 2, checks=checks)).values()) == {"pass"}
    theirs = statuses(es.verify(covered(), "landweber", 2, rule=user_code.paper, checks=checks))
    assert theirs["lemma-2.11"] == "pass" and theirs["prop-2.13"] == theirs["thm-2.8"] == "inconclusive"
    assert verdicts.mean_at_most(np.ones(9), 2.0, 3.0).status == "fail"


def test_proposition_2_1_needs_only_four_moments():
    result = es.verify(es.Problem.named("smooth"), "landweber", noise="three-point", checks="prop-2.1")
    assert list(statuses(result).values()) == ["pass"] * 3


def test_measured_constants_match_their_definitions():
    p = es.Problem.named("rough", dim=400, spectrum="polynomial-log:1,-1")
    result, lam = es.verify(p, "showalter", 10), p.singular_values
    c = SimpleNamespace(**{constant.name: constant.measured for constant in result.constants})
    ks = range(c.L, p.dim + 1)
    assert c.L ** (-1 / c.nu_minus) == pytest.approx(
        min(lam[k - 1] / lam[math.ceil(k / c.L) - 1] for k in ks)
    )
    assert c.L ** (-1 / c.nu_plus) == pytest.approx(max(lam[k - 1] / lam[k // c.L - 1] for k in ks))
    assert c.c_lambda**2 == pytest.approx(min(np.mean((lam[k] / lam[: k + 1]) ** 2) for k in range(p.dim)))
    t = np.geomspace(result.oracles.t_circ, 3 / lam[-1], 900)
    gamma, risk = es.filter_values(lam, "showalter", t), es.risk_path(p, "showalter", t)
    assert c.c_l1_l2 == pytest.approx((gamma.sum(axis=1) / (gamma**2).sum(axis=1)).max(), rel=1e-4)
    assert c.pi == pytest.approx(
        (np.diff(np.log(risk.strong_variance)) / np.diff(np.log(risk.weak_variance))).max(), rel=1e-3
    )
    assert (c.rho, c.beta_minus, c.beta_plus) == pytest.approx((2, 1 - math.exp(-1), 1), rel=1e-3)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (user_code.showalter, ["pass", "pass", "measured"]),
        (lambda t, x: 1 - (1 - x**2 / 2) ** (t**2), ["pass", "pass", "measured"]),
        (lambda t, x: np.exp(-1 / (t * x)), ["pass", "pass", "not-applicable"]),
        (
            lambda t, x: -np.expm1(-((t * x * (1.5 + np.sin(9 * np.log(x)))) ** 2)),
            ["not-applicable"] * 3,
        ),
    ],
)
def test_assumption_r_is_checked_for_a_users_filter(function, expected):
    result = es.verify(covered(), function, 50)
    assert result.ok and [statuses(result)[f"assumption-R:R{k}"] for k in (1, 2, 3)] == expected
    assert (statuses(result)["thm-3.5"] == "measured") == ("not-applicable" not in expected)


def test_the_papers_slips():
    p = es.Problem.named("smooth")
    o = es.oracles(p, "landweber", kappa=0.8)
    assert round(o.t_star**2) == 364 and o.t_star > o.t_weak
    assert es.filter_values([1.0], es.IteratedTikhonov(0.5), 1.0)[0] < 0.5**-2 / 2
    r, s = assumptions.Regulariser(2, 0.5, 1e4), assumptions.Decay(2, 2, 2)
    t_circ = es.oracles(p, es.IteratedTikhonov(0.01)).t_circ
    assert proofs.zeta(r, s, 2**0.5, p.dim) < t_circ < proofs.zeta(r, s, 2**0.5, p.dim, printed=True)
    lower = es.verify(covered(), "iterated-tikhonov:0.01", 2, checks="lemma-2.7:lower").checks[0]
    assert float(lower.reason.split()[-1].rstrip(".")) < lower.observed < lower.bound
    # Lemma 2.12 as printed: with z = (1, −1) no tail sum is positive, but the left side is.
    early, star = (1 - es.filter_values([1, 0.01], "showalter", [0.5, 2])) ** 2
    assert (early - star) @ [1, -1] > 0.5


def test_verdicts():
    def frequency(k, n, bound):
        return verdicts.frequency_at_most(np.arange(n) < k, bound)

    assert [
        frequency(*case).status
        for case in [(0, 1000, 0.1), (100, 1000, 0.1), (200, 1000, 0.1), (0, 1000, 1.5)]
    ] == [
        "pass",
        "inconclusive",
        "fail",
        "inconclusive",
    ]
    assert frequency(0, 1000, 0.1).high == pytest.approx(1 - verdicts.ALPHA ** (1 / 1000))
    samples = np.random.default_rng(0).exponential(size=400)
    assert [verdicts.mean_at_most(samples, bound).status for bound in (2, 1, 0.5)] == [
        "pass",
        "inconclusive",
        "fail",
    ]
    assert verdicts.exact(1.0, math.inf).status == "inconclusive"


def test_rates_show_adaptation_and_its_ends():
    result = rates.rates(max_dim=10**5, replicates=20)
    adaptive, saturated, too_smooth = (rate.checks[0] for rate in result.rates)
    assert result.ok and adaptive.status == "pass" and adaptive.observed == pytest.approx(0.8, abs=0.02)
    assert saturated.observed < 0.9 and "qualification" in saturated.reason
    assert too_smooth.observed == pytest.approx(1, abs=0.02) and too_smooth.status == "not-applicable"
    assert all(abs(p.risk - p.exact_risk) < 5 * p.standard_error for p in result.rates[0].points)
    assert result.counterexample.check.status == "pass"
    assert all(check.status == "measured" and check.observed < 2 for check in result.rates[0].checks[1:])


def test_the_rate_checks_can_fail():
    levels = np.geomspace(1e-2, 1e-8, 7)
    wobble = 1 + 0.01 * np.cos(np.arange(7))
    assert rates.exponent_check(rates.fit_exponent(levels, levels**0.7 * wobble), 0.8, None).status == "fail"
    assert rates.growth_check(levels, levels**0.05 * wobble).status == "fail"


def test_hard_signals_lie_on_the_ellipsoid():
    scenario = rates.Scenario("s", beta=1.5, d=2)
    for signal in rates.hard_signals(scenario, 1e-4, 500).values():
        assert np.sum(np.arange(1, 501) ** 1.5 * signal**2) == pytest.approx(1)
