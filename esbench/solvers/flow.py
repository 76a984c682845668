"""From a right-hand side to its solution: run, examine, revise the noise model, and run again."""

import math
from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from . import tuning, words
from .examined import ExaminedRun, first_of_its_data, under_final_noise, witness
from .krylov.bidiagonal import OutOfSteps
from .methods.for_counts import ForCounts
from .noise.findings import Findings, examine
from .noise.floor import NoiseEstimate
from .noise.model import Coloured
from .noise.outliers import has_wide_patch
from .noise.pilots import order_of_prior, without_outliers
from .noise.power_spectra import colouring
from .operators.vectors import Vector
from .options import SolveOptions
from .plan import Plan
from .solution import Solution
from .solver import PreparedRun, RightHandSide, Solver, check_level, run
from .stops.basic import Fixed
from .stops.by_need import FinishedRun
from .stops.loop import End
from .words import Remark
from .x_errors.relative import spoils_the_rest
from .x_errors.spread import spread_of
from .x_errors.weights import weighted_run

_REVISIONS = 6
_SET_ASIDES = 3  # of those, so that some are left for the colour


def _examined(solver: Solver, prepared: PreparedRun, aside: Vector) -> ExaminedRun:
    finished = run(solver.options, prepared)
    end = finished.end
    if end.cause == "callback" or not end.seen.residuals:
        return ExaminedRun(prepared, finished, Findings(), aside)
    findings = examine(prepared.system, prepared.plan.noise, *end.seen.residuals, end.seen.doubts)
    return ExaminedRun(prepared, finished, findings, aside)


def _under_colour(prepared: PreparedRun, spectrum: Array) -> Plan:
    """What a given level has over the spectrum's mean goes to the strong frequencies, which a fit hides."""
    system, plan, level = prepared
    stated = system.inward(level.value, 1) ** 2 if level and not plan.rule.blind else 0.0
    shown = float(spectrum.mean())
    spectrum = spectrum + max(stated - shown, 0.0) * spectrum**2 / np.mean(spectrum**2)
    return plan.under(Coloured(system, colouring(spectrum), float(spectrum.mean())))


def _revised(
    solver: Solver, rhs: RightHandSide, runs: list[ExaminedRun]
) -> tuple[PreparedRun, Vector] | None:
    """A better model of the noise, and the entries to set aside; or None. Wild entries spoil the fit around
    them, which hides other faults and mimics some. So they go first, and the colour comes last."""
    last = runs[-1]
    system, plan, _ = last.prepared
    found = last.findings
    if not plan.rule.adapts or last.finished.end.cause:
        return None
    has_found_colour = plan.noise.is_correlated and not solver.options.noise._tells_level
    if found.wild is not None and not has_found_colour and len(runs) <= _SET_ASIDES:
        aside = last.aside | found.wild
        fit = solver.image(system.x(last.finished.end.x), aside.size) if plan.method.is_users else None
        return solver.prepare(solver.options, solver.without(rhs, aside, fit)), aside
    # A run that has ended much sooner has left more of the noise to be seen.
    sees_more = has_found_colour and last.finished.counts[-1] < tuning.SOONER * runs[-2].finished.counts[-1]
    if found.spectrum is not None and (plan.noise.is_white or sees_more) and len(runs) <= _REVISIONS:
        return last.prepared._replace(plan=_under_colour(last.prepared, found.spectrum)), last.aside
    return None


def _examined_runs(solver: Solver, rhs: RightHandSide) -> list[ExaminedRun]:
    prepared = solver.prepare(solver.options, rhs)
    check_level(prepared)
    runs = [_examined(solver, prepared, np.zeros(np.size(rhs.y), bool))]
    while revision := _revised(solver, rhs, runs):
        runs.append(_examined(solver, *revision))
    # Colour that is not plain may be chance, so it may only bring the stop forward.
    white = first_of_its_data(runs)
    is_later = runs[-1].finished.end.iterations > runs[white].finished.end.iterations
    if is_later and not runs[white].findings.is_plainly_coloured:
        return runs[: white + 1]
    return runs


def _final(solver: Solver, rhs: RightHandSide, runs: list[ExaminedRun]) -> tuple[PreparedRun, FinishedRun]:
    """Choose the run whose x is returned.

    No entry is dropped unasked. If some were set aside, all data are run to the count that was chosen without
    them, unless the first run has stopped sooner.
    """
    first = runs[0]
    last = runs[-1]
    weighted = None if rhs.weights is None else weighted_run(solver, rhs.weights, runs)
    chosen = weighted or last.finished
    if not last.aside.any():
        return last.prepared, chosen
    count = chosen.end.iterations
    if first.finished.end.iterations <= count and not weighted:
        return first.prepared, first.finished
    return first.prepared, run(solver.options, first.prepared, Fixed(first.prepared.plan, count))


def _with_errors(
    options: SolveOptions, solution: Solution, prepared: PreparedRun | None, end: End
) -> tuple[Solution, Remark]:
    """`prepared` holds the noise, if that is known."""
    why = "the noise level is not known"
    try:
        if prepared:
            found = spread_of(
                *prepared[:2], end.x, end.iterations, options.error_probes, options.x_covariance
            )
            solution = replace(solution, x_error=found.error, x_covariance=found.covariance)
            how = f"from {found.probes:,} more runs" if found.probes else "computed exactly"
            return solution, ("errors", {"how": how})
    except OutOfSteps:
        why = "a run on noise alone cannot reach this count"
    x = solution.x
    covariance = np.full((x.size, x.size), np.nan) if options.x_covariance else None
    solution = replace(solution, x_error=np.full(x.shape, np.nan), x_covariance=covariance)
    return solution, ("no errors", {"why": why})


def _of_the_weights(
    options: SolveOptions, rhs: RightHandSide, prepared: PreparedRun | None, solution: Solution
) -> list[Remark]:
    if solution.reason == "callback" or options.rule.is_users:
        return []
    if rhs.weights is not None:
        return [] if prepared else [("not weighted", {})]
    return (
        [("bright", {})]
        if prepared and spoils_the_rest(*prepared[:2], solution.x, solution.iterations)
        else []
    )


def solved(solver: Solver, rhs: RightHandSide) -> tuple[Solution, bool]:
    """Solve for one right-hand side. Also returns whether the solution's message is a warning."""
    before = solver.products
    if isinstance(method := solver.options.method, ForCounts):
        system = solver.system(method, rhs)
        solver.options = replace(
            solver.options, method=method.suited_to(system.operator, system.y, solver.options.seed)
        )
    options = solver.options
    outliers = None
    if options.noise._has_outliers:
        rhs, outliers = without_outliers(solver, rhs)
    if options.prior:
        rhs = rhs._replace(order=order_of_prior(solver, rhs))
    runs = _examined_runs(solver, rhs)
    (system, plan, stated), (end, counts, misfits) = _final(solver, rhs, runs)
    level = stated or witness(runs).level or NoiseEstimate(math.nan, math.nan)
    kappa = options.kappa or system.y.size * (level.value * level.value)
    misfits = system.outward(misfits, 2)
    solution = Solution(
        x=system.x(end.x),
        iterations=end.iterations,
        stopped=not end.cause,
        reason=end.cause or options.rule.name,
        message="",
        residuals2=misfits,
        counts=counts,
        method=plan.method.label,
        t=plan.method.time(end.iterations),
        kappa=kappa,
        noise_level=level.value,
        noise_level_error=level.standard_error,
        outliers=outliers,
    )
    awaited = end.seen.awaited and system.outward(end.seen.awaited, 2)
    remarks = [words.of_the_end(solution, end, options.rule.name, awaited, system.y.size)]
    is_unchecked = solution.stopped and runs[-1].finished.end.cause and rhs.weights is not None
    remarks += [("unchecked", {})] if is_unchecked else words.of_the_data(options, runs)
    remarks += words.of_the_options(options, runs[0].prepared)
    if not (end.cause or end.iterations) and stated and system.given_norm2 <= plan.kappa:
        remarks = [("blank", {"kappa": kappa})]
    noisy = under_final_noise(runs[0].prepared, runs)
    remarks += _of_the_weights(options, rhs, noisy, solution)
    if outliers is not None:
        remarks.append(("left out", {"count": outliers.sum(), "size": outliers.size}))
        if has_wide_patch(outliers.reshape(system.shape)):
            remarks.append(("wide patch", {}))
    if options.prior:
        remarks.append(("prior", {"order": rhs.order}))
    if options.x_error:
        solution, remark = _with_errors(options, solution, noisy, end)
        remarks.append(remark)
    text, warns = words.message(remarks)
    return replace(solution, message=text, products=solver.products - before), warns
