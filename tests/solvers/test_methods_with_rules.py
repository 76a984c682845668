"""Any method with any rule that can serve it: in `solve`, in `stop` and in `compare`."""

import ast
import warnings
from pathlib import Path

import numpy as np
import pytest
import user_code
from dense import system
from scipy import sparse, special
from scipy.sparse.linalg import aslinearoperator

import esbench as es
from benchmarks.support.systems import observed
from esbench.model.filters import FILTERS, Filter
from esbench.problems.fredholm import EQUATIONS
from esbench.rules.registry import RULES
from esbench.solvers.methods import ITERATIONS as ITERATIONS_BY_NAME

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
A, X, Y, _ = system(200, 120, scale=1.0)
LEVEL = 0.02
LAM = np.linspace(1, 0.02, 40)
BOTH = (A, aslinearoperator(A))
ITERATIONS = ["cgls", "nu-method", "nesterov:1", user_code.landweber_steps]


def visits(operator, *arguments, **options):
    seen = []
    found = es.solve(operator, *arguments, callback=lambda *visit: seen.append(visit), **options)
    return found, seen


def residual_polynomial(method, k, lam):
    name, parameter = method.split(":")
    if name == "nu-method":
        values = special.eval_jacobi(k, 2 * float(parameter) - 0.5, -0.5, 1 - 2 * np.append(lam, 0) ** 2)
    else:
        z = np.sqrt(1 - np.append(lam, 0) ** 2)
        values = z ** (k + 1) * special.eval_gegenbauer(k - 1, (float(parameter) + 1) / 2, z)
    return values[:-1] / values[-1]


MOMENTUM = ["nu-method:0.5", "nu-method:1", "nu-method:2.5", "nesterov:0", "nesterov:2", "nesterov:7.5"]


@pytest.mark.parametrize("method", MOMENTUM)
def test_the_residual_polynomials(method):
    lam = np.append(1.0, LAM[1:] / 2)
    with pytest.warns(UserWarning, match="limit of 30"):
        _, seen = visits(np.diag(3 * lam), np.ones(40), 1e-9, method, max_iter=30, rule="discrepancy")
    for k, x, _ in seen:
        np.testing.assert_allclose(1 - 3 * lam * x, residual_polynomial(method, k, lam), atol=1e-10)
    assert len(seen) == 30


@pytest.mark.parametrize("method", MOMENTUM[1::3])
def test_simulate_has_the_same_polynomials(method):
    problem = es.Problem(LAM, LAM**2, 0.01)
    data = []
    found = es.simulate(problem, method, 1, rule=lambda o: data.append(o.y) or 3.0)
    error = (1 - residual_polynomial(method, 9, LAM)) * data[0] / LAM - LAM**2
    assert found.strong_loss[0] == pytest.approx(error @ error, rel=1e-9)


@pytest.mark.parametrize("rule", ["auto", "auto-blind", "discrepancy", "morozov:1.05", "ure-weak", "gcv"])
@pytest.mark.parametrize("method", ITERATIONS)
def test_each_iteration_takes_each_rule_that_it_can_serve(method, rule):
    (one, seen), (other, also_seen) = (visits(B, Y, LEVEL, method, rule=rule) for B in BOTH)
    assert one.stopped and one.iterations == other.iterations and len(seen) == len(also_seen)
    least = min(np.linalg.norm(x - X) for _, x, _ in seen)
    assert np.linalg.norm(one.x - X) < 1.6 * least


@pytest.mark.parametrize("method", [*ITERATIONS, "landweber", "tikhonov"])
@pytest.mark.parametrize(("rule", "factor"), [("morozov:1.2", 1.44), ("discrepancy-margin:3", 1.3)])
def test_a_threshold_is_the_discrepancy_principle_with_another_kappa(method, rule, factor):
    expected = es.solve(A, Y, LEVEL, method, kappa=factor * 200 * LEVEL**2, rule="discrepancy")
    assert es.solve(A, Y, LEVEL, method, rule=rule).iterations == expected.iterations


@pytest.mark.parametrize("rule", ["auto", "adaptive-strong", "gcv"])
@pytest.mark.parametrize("step", [1.0, 1.8])
@pytest.mark.sweep
def test_a_matrix_and_its_operator_take_a_step_and_call_back_alike(step, rule):
    method = es.Landweber(step / np.linalg.norm(A, 2) ** 2)
    for operator in BOTH:
        found, seen = visits(operator, Y, LEVEL, method, rule=rule)
        assert [count for count, *_ in seen] == list(range(1, found.iterations + 1)) and len(seen) > 9
        np.testing.assert_allclose(found.x, es.solve(operator, Y, LEVEL, method, rule=rule).x, atol=1e-7)


def test_the_name_of_a_rule_decides_nothing(monkeypatch):
    for name in ("adaptive-strong", "auto", "gcv", "discrepancy-circ"):
        monkeypatch.setitem(RULES, "other", RULES[name])
        assert len({es.solve(A, Y, LEVEL, rule=rule).iterations for rule in (name, "other")}) == 1


def names_asked_for(source):
    """Those of methods and rules that the code compares with something."""
    names = {*FILTERS, *ITERATIONS_BY_NAME, *RULES} - {"auto"}  # which is also a noise level
    tests = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Compare | ast.MatchValue))
    return {part.value for test in tests for part in ast.walk(test) if isinstance(part, ast.Constant)} & names


def test_only_a_registry_knows_a_name():
    assert names_asked_for('if method.name in ("cgls", "nesterov") or "gcv" == rule: ...') == {
        "cgls",
        "nesterov",
        "gcv",
    }
    for path in (Path(es.__file__).parent / "solvers").rglob("*.py"):
        assert not names_asked_for(path.read_bytes()), path


@pytest.mark.parametrize("rule", ["auto", "balanced", "ure-weak"])
def test_a_kappa_without_effect_is_told(rule):
    with pytest.warns(UserWarning, match=f"kappa has no effect on the rule {rule}"):
        found = es.solve(A, Y, LEVEL, rule=rule, kappa=0.2)
    assert found.iterations == es.solve(A, Y, LEVEL, rule=rule).iterations
    with pytest.warns(UserWarning, match="kappa has no effect"):
        es.simulate(es.Problem.named("smooth", 50), "landweber", 2, kappa=0.2, rule=rule)


def on_whole_counts(o):
    times = np.sqrt(np.arange(400.0))
    return times[np.argmax(o.residual2(times) <= 1.1 * o.kappa)]


@pytest.mark.parametrize("method", ["landweber", *ITERATIONS])
def test_a_users_rule_on_an_operator(method):
    expected = es.solve(BOTH[1], Y, LEVEL, method, kappa=1.1 * 200 * LEVEL**2, rule="discrepancy")
    found = es.solve(BOTH[1], Y, LEVEL, method, rule=on_whole_counts)
    assert found.iterations == expected.iterations and found.reason == f"{__name__}:on_whole_counts"
    np.testing.assert_allclose(found.x, expected.x, atol=1e-8)


@pytest.mark.parametrize("scale", [1.0, 1e20])
def test_a_users_rule_on_a_matrix_sees_the_diagonal_model(scale):
    def rule(o):
        assert o.y.size == 120 and o.kappa == pytest.approx(120 * (scale * LEVEL) ** 2)
        t = es.stopping_time(o.singular_values, o.y, "tikhonov", o.kappa)
        assert o.residual2(t) == pytest.approx(o.kappa)
        return t

    found = es.solve(scale * A, scale * Y, scale * LEVEL, "tikhonov", rule=rule)
    U, lam, _ = np.linalg.svd(A, 0)
    assert found.iterations == np.ceil(
        (lam[0] * es.stopping_time(lam, U.T @ Y, "tikhonov", 120 * LEVEL**2)) ** 2
    )


@pytest.mark.parametrize(
    ("operator", "level", "name", "words"),
    [
        (BOTH[1], LEVEL, "y", "needs the SVD"),
        (BOTH[1], LEVEL, "singular_values", "needs the SVD"),
        (A, None, "kappa", "needs the noise level"),
    ],
)
def test_a_users_rule_is_told_what_cannot_be_had(operator, level, name, words):
    with pytest.raises(es.InputError, match=f"`{name}` cannot be had here: it {words}"):
        es.solve(operator, Y, level, rule=lambda o: getattr(o, name))


def test_a_users_iteration_is_scored_as_its_filter_is():
    problem = es.Problem.named("smooth", 200)
    wrapped = es.Iteration(lambda *data: user_code.landweber_steps(*data))
    expected = es.simulate(problem, "landweber", 4)
    for method in (user_code.landweber_steps, wrapped, "user_code:landweber_steps"):
        found = es.simulate(problem, method, 4)
        assert np.array_equal(found.iterations, expected.iterations)
        np.testing.assert_allclose(found.strong_loss, expected.strong_loss, rtol=1e-3)


@pytest.mark.parametrize("rule", ["auto", "auto-blind"])
def test_compare_runs_cgls_as_solve_does(rule):
    problem = es.Problem.named("smooth", 2000, 0.03)
    data = []
    es.simulate(problem, "cgls", 1, rule=lambda o: data.append(o.y) or 1.0)
    expected = es.solve(np.diag(problem.singular_values), data[0], 0.03, "cgls", rule=rule).iterations
    assert abs(es.simulate(problem, "cgls", 1, rule=rule).tau[0] ** 2 - expected) <= 0.5 + 0.08 * expected


@pytest.mark.slow
def test_iterations_on_the_command_line(run):
    methods = ["nu-method:2", "nesterov", "user_code:landweber_steps"]
    rules = "--rule auto --rule auto-blind --rule discrepancy --rule ure-weak --rule gcv"
    line = (
        f"compare --dim 300 --noise-level 0.05 --replicates 5 {rules} --filter {' --filter '.join(methods)}"
    )
    rows = run(f"{line} --format json").json["rows"]
    assert {row["filter"] for row in rows} == set(methods) and len(rows) == 3 * 7
    assert all(0.8 < row["strong_efficiency"] <= 1 for row in rows if row["rule"] == "auto")
    Path("study.toml").write_text(f'replicates = 3\n[grid]\ndim = 50\nfilter = {methods}\nrule = "auto"')
    assert "3 cells done" in run("study run study.toml --output out").out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("verify --filter nesterov", "breaks (R1)"),
        ("law --filter nu-method:2", "breaks (R1)"),
        ("verify --filter user_code:landweber_steps", "is an iteration"),
        ("compare --filter nu-method:0", "ν"),
        ("compare --filter nesterov:1,2", "at most 1"),
        ("compare --filter nestrov", "Did you mean 'nesterov'"),
        ("compare --dim 20 --filter user_code:broken_steps", "replicate 0, raised SystemExit"),
    ],
)
def test_refusals(run, line, words):
    assert run(line).refused(words)


def test_a_filter_class_without_values_is_refused():
    with pytest.raises(es.InputError, match="gives no filter values"):
        es.solve(A, Y, LEVEL, type("Mine", (Filter,), {}))


def severe(seed):
    matrix, x = EQUATIONS["shaw"](64)[:2]
    return matrix, x, matrix @ x + 0.01 * np.random.default_rng(seed).standard_normal(64)


def cgls_steps(matrix):
    def iterate(y):
        x = np.zeros(matrix.shape[1])
        residual = y.copy()
        direction = gradient = matrix.T @ residual
        while True:
            length = gradient @ gradient / np.sum((matrix @ direction) ** 2)
            x = x + length * direction
            residual = residual - length * (matrix @ direction)
            before = gradient
            gradient = matrix.T @ residual
            direction = gradient + gradient @ gradient / (before @ before) * direction
            yield x

    return iterate


@pytest.mark.parametrize("method", ["cgls", "tikhonov"])
def test_a_solution_that_is_mostly_noise_is_told(method):
    errors = {True: [], False: []}
    for matrix, x, y in map(severe, range(40)):
        with warnings.catch_warnings(action="ignore"):
            found = es.solve(matrix, y, None, method, rule="gcv")
        errors["mostly noise" in found.message].append(np.linalg.norm(found.x - x) / np.linalg.norm(x))
    assert min(errors[True]) > 0.7 and max(errors[False]) < 1.5


@pytest.mark.parametrize("level", [0.01, None])
def test_auto_judges_the_x_of_a_users_iteration(level):
    for matrix, x, y in map(severe, range(20)):
        found = es.stop(cgls_steps(matrix), matrix, y, level, rule="auto" if level else "auto-blind")
        assert np.linalg.norm(found.x - x) < 0.25 * np.linalg.norm(x)


@pytest.mark.slow
def test_auto_for_a_nonnegative_solution():
    operator, x, y, level = observed("relaxation", 0)
    found, seen = visits(operator, y, level, nonnegative=True, rule="auto")
    assert found.x.min() >= 0 and 0.85 * np.linalg.norm(found.x - x) < min(
        np.linalg.norm(z - x) for _, z, _ in seen
    )


@pytest.mark.parametrize("hides_the_top", [False, True])
def test_the_norm_comes_from_the_data_where_they_show_it(hides_the_top):
    lam = np.linspace(1, 0.01, 3000)
    y = lam * (lam < 0.6) if hides_the_top else lam**40
    operator = aslinearoperator(sparse.diags_array(lam))
    found = es.solve(operator, y, 1e-3, method="landweber", rule="discrepancy")
    assert float(found.method.partition(":")[2] or 1) == pytest.approx(1, abs=0.01)
    assert (found.products > 120) == hides_the_top
