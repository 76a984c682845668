"""From a right-hand side to its solution: run, examine, revise the noise model, and run again."""

import math
from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from . import tuning, words
from .attempt import (
    Attempt,
    Column,
    Job,
    Setup,
    check_level,
    first_of_its_data,
    run,
    under_final_noise,
    witness,
)
from .findings import Findings, examine
from .floor import NoiseEstimate
from .krylov.bidiagonal import OutOfSteps
from .methods.for_counts import ForCounts
from .noise.model import Coloured
from .noise.outliers import has_wide_patch
from .noise.power_spectra import colouring
from .pilots import order_of_prior, without_outliers
from .plan import Plan
from .relative import spoils_the_rest
from .request import Request
from .solution import Solution
from .spread import spread_of
from .stops.basic import Fixed
from .stops.by_need import FinishedRun
from .stops.loop import End
from .vectors import Vector
from .weights import weighted_run
from .words import Remark

_REVISIONS = 6
_SET_ASIDES = 3  # of those, so that some are left for the colour


def _attempt(job: Job, setup: Setup, aside: Vector) -> Attempt:
    finished = run(job.request, setup)
    end = finished.end
    if end.cause == "callback" or not end.seen.residuals:
        return Attempt(setup, finished, Findings(), aside)
    findings = examine(setup.system, setup.plan.noise, *end.seen.residuals, end.seen.doubts)
    return Attempt(setup, finished, findings, aside)


def _under_colour(setup: Setup, spectrum: Array) -> Plan:
    """What a given level has over the spectrum's mean goes to the strong frequencies, which a fit hides."""
    system, plan, level = setup
    stated = system.inward(level.value, 1) ** 2 if level and not plan.rule.blind else 0.0
    shown = float(spectrum.mean())
    spectrum = spectrum + max(stated - shown, 0.0) * spectrum**2 / np.mean(spectrum**2)
    return plan.under(Coloured(system, colouring(spectrum), float(spectrum.mean())))


def _revised(job: Job, column: Column, attempts: list[Attempt]) -> tuple[Setup, Vector] | None:
    """A better model of the noise, and the entries to set aside; or None. Wild entries spoil the fit around
    them, which hides other faults and mimics some. So they go first, and the colour comes last."""
    last = attempts[-1]
    system, plan, _ = last.setup
    found = last.findings
    if not plan.rule.adapts or last.run.end.cause:
        return None
    has_found_colour = plan.noise.is_correlated and not job.request.noise._tells_level
    if found.wild is not None and not has_found_colour and len(attempts) <= _SET_ASIDES:
        aside = last.aside | found.wild
        fit = job.image(system.x(last.run.end.x), aside.size) if plan.method.is_users else None
        return job.setup(job.request, job.without(column, aside, fit)), aside
    # A run that has ended much sooner has left more of the noise to be seen.
    sees_more = has_found_colour and last.run.counts[-1] < tuning.SOONER * attempts[-2].run.counts[-1]
    if found.spectrum is not None and (plan.noise.is_white or sees_more) and len(attempts) <= _REVISIONS:
        return last.setup._replace(plan=_under_colour(last.setup, found.spectrum)), last.aside
    return None


def _attempts(job: Job, column: Column) -> list[Attempt]:
    setup = job.setup(job.request, column)
    check_level(setup)
    attempts = [_attempt(job, setup, np.zeros(np.size(column.y), bool))]
    while revision := _revised(job, column, attempts):
        attempts.append(_attempt(job, *revision))
    # Colour that is not plain may be chance, so it may only bring the stop forward.
    white = first_of_its_data(attempts)
    is_later = attempts[-1].run.end.iterations > attempts[white].run.end.iterations
    if is_later and not attempts[white].findings.is_plainly_coloured:
        return attempts[: white + 1]
    return attempts


def _final(job: Job, column: Column, attempts: list[Attempt]) -> tuple[Setup, FinishedRun]:
    """No entry is dropped unasked. If some were set aside, all data are run to the count that was chosen
    without them, unless the first run has stopped sooner."""
    first = attempts[0]
    last = attempts[-1]
    weighted = None if column.weights is None else weighted_run(job, column.weights, attempts)
    chosen = weighted or last.run
    if not last.aside.any():
        return last.setup, chosen
    count = chosen.end.iterations
    if first.run.end.iterations <= count and not weighted:
        return first.setup, first.run
    return first.setup, run(job.request, first.setup, Fixed(first.setup.plan, count))


def _with_errors(
    request: Request, solution: Solution, setup: Setup | None, end: End
) -> tuple[Solution, Remark]:
    """`setup` holds the noise, if that is known."""
    why = "the noise level is not known"
    try:
        if setup:
            found = spread_of(*setup[:2], end.x, end.iterations, request.error_probes, request.x_covariance)
            solution = replace(solution, x_error=found.error, x_covariance=found.covariance)
            how = f"from {found.probes:,} more runs" if found.probes else "computed exactly"
            return solution, ("errors", {"how": how})
    except OutOfSteps:
        why = "a run on noise alone cannot reach this count"
    x = solution.x
    covariance = np.full((x.size, x.size), np.nan) if request.x_covariance else None
    solution = replace(solution, x_error=np.full(x.shape, np.nan), x_covariance=covariance)
    return solution, ("no errors", {"why": why})


def _of_the_weights(
    request: Request, column: Column, setup: Setup | None, solution: Solution
) -> list[Remark]:
    if solution.reason == "callback" or request.rule.is_users:
        return []
    if column.weights is not None:
        return [] if setup else [("not weighted", {})]
    return [("bright", {})] if setup and spoils_the_rest(*setup[:2], solution.x, solution.iterations) else []


def solved(job: Job, column: Column) -> tuple[Solution, bool]:
    """With whether its message is a warning."""
    before = job.products
    if isinstance(method := job.request.method, ForCounts):
        system = job.system(method, column)
        job.request = replace(
            job.request, method=method.suited_to(system.operator, system.y, job.request.seed)
        )
    request = job.request
    outliers = None
    if request.noise._has_outliers:
        column, outliers = without_outliers(job, column)
    if request.prior:
        column = column._replace(order=order_of_prior(job, column))
    attempts = _attempts(job, column)
    (system, plan, stated), (end, counts, misfits) = _final(job, column, attempts)
    level = stated or witness(attempts).level or NoiseEstimate(math.nan, math.nan)
    kappa = request.kappa or system.y.size * (level.value * level.value)
    misfits = system.outward(misfits, 2)
    solution = Solution(
        x=system.x(end.x),
        iterations=end.iterations,
        stopped=not end.cause,
        reason=end.cause or request.rule.name,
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
    remarks = [words.of_the_end(solution, end, request.rule.name, awaited, system.y.size)]
    is_unchecked = solution.stopped and attempts[-1].run.end.cause and column.weights is not None
    remarks += [("unchecked", {})] if is_unchecked else words.of_the_data(request, attempts)
    remarks += words.of_the_request(request, attempts[0].setup)
    if not (end.cause or end.iterations) and stated and system.given_norm2 <= plan.kappa:
        remarks = [("blank", {"kappa": kappa})]
    noisy = under_final_noise(attempts[0].setup, attempts)
    remarks += _of_the_weights(request, column, noisy, solution)
    if outliers is not None:
        remarks.append(("left out", {"count": outliers.sum(), "size": outliers.size}))
        if has_wide_patch(outliers.reshape(system.shape)):
            remarks.append(("wide patch", {}))
    if request.prior:
        remarks.append(("prior", {"order": column.order}))
    if request.x_error:
        solution, remark = _with_errors(request, solution, noisy, end)
        remarks.append(remark)
    text, warns = words.message(remarks)
    return replace(solution, message=text, products=job.products - before), warns
