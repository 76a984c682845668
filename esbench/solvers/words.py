"""What a solution says of itself: one table of words, and which of them a run has earned."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .examined import ExaminedRun, first_of_its_data, witness
from .noise.poisson import Counts
from .options import SolveOptions
from .solution import Solution
from .solver import PreparedRun
from .stops.loop import End

Remark = tuple[str, dict[str, Any]]  # a key of the table, and the values for its text

WORDS = {
    "chose": "The {who} chose iteration {count:,}.",
    "limit": "The limit of {count:,} iterations came first; the rule {rule} may prefer a later one.",
    "limit, above κ": "The limit of {count:,} iterations came first; the squared residual is {last:.6g}, and"
    " κ = {kappa:.6g}.",
    "stalled": "The residual levelled off above κ = {kappa:.6g} and fell by noise alone, to {last:.6g} at"
    " iteration {visited:,}; iteration {count:,} is returned. It suggests a noise level of {least:.3g} or"
    " more: the one given is too small, the model is wrong, or the noise is unlucky.",
    "blank": "The data show no signal: their squared norm is within κ = {kappa:.6g}, so the start value is"
    " returned.",
    "edge": "The residual is much larger along an edge of the frame, so the data contradict the model there."
    " For a blur, try another border, such as 'crop' (--border crop).",
    "outliers": "The residual has outliers; the worst is y{place} = {value:.6g}. {advice}",
    "grows": "The residual grows with the signal, as the noise of counts does, or else the model is wrong."
    " For counts pass noise='poisson' (--noise poisson), or a noise level for each observation.",
    "correlated": "The noise is correlated, as after resampling or smoothing, or else the model is wrong.",
    "colour allowed for": "The choice allows for an estimate of that.",
    "pass a sample": "It is safer to pass a sample of pure noise, as noise=CorrelatedNoise(sample)"
    " (--noise FILE).",
    "model": "The data contradict the model: the solution's coefficients grow as the singular values fall,"
    " as they do with a wrong operator, wrong borders of a blur, or noise that is not white.",
    "model heeded": "The run stopped where that begins.",
    "model ignored": "This solution may be mostly error; try the rule auto.",
    "level too small": "The data contradict the noise level {stated:.3g}: they look like noise of level"
    " {value:.3g} ± {error:.1g}, so the level is too small, or the model is wrong.",
    "level too large": "The data contradict the noise level {stated:.3g}: they look like noise of level"
    " {value:.3g} ± {error:.1g}, so the level is too large.",
    "or colour": "Or the noise may be correlated, and strongest where the fit hides it.",
    "or level": "If the noise is white after all, its level is near {value:.3g}; then give that, or none.",
    "gain": "The data contradict the gain {gain:.3g}: they scatter as if each count were worth {worth:.3g} ±"
    " {error:.1g}. Give that as PoissonNoise(gain=...) (--noise poisson:GAIN), unless the model is wrong.",
    "level heeded": "The choice rests on theirs.",
    "stops late": "This solution may be mostly noise; give that level, or none.",
    "stops early": "The run may have stopped too soon; give that level, or none.",
    "mostly noise": "This solution may be mostly noise: over half of its squared norm came from iterations"
    " that improved the fit no more than noise would. Try the rule auto, or without the noise level"
    " auto-blind.",
    "untold": "The noise level cannot be told from these data, as no part of them is free of signal: the"
    " operator is well conditioned, or the noise is tiny or correlated. Give its level or a sample of it, if"
    " you can.",
    "bright": "A few bright entries have decided the stop, and the rest of x may be mostly noise or ringing."
    " To stop for the rest, pass error_weights (--error-weights): 'relative', or a mask of what matters.",
    "roots of counts": "The noise levels are the roots of the counts. At low counts that trusts the entries"
    " that are low by chance, and biases the solution. Pass noise='poisson' (--noise poisson) in their"
    " place.",
    "stuck": "{count:,} entries of x stay 0 whatever the data say, as {why}.",
    "kappa": "{warning}",  # the rule's own, as in every other command
    "left out": "Outliers left out: {count:,} of {size:,}.",
    "wide patch": "Some of them form a wide patch, so good entries may be among them and x is uncertain"
    " there. Mask the wrong ones by hand, if you can.",
    "prior": "The prior has the order {order:g}.",
    "errors": "The errors of x are the noise in it, {how}. They leave out the bias, which can be far larger,"
    " so x ± error need not cover the truth.",
    "no errors": "The errors of x are NaN, as {why}.",
    "unchecked": "The limit has cut short the run that tests the noise and the model.",
    "not weighted": "Without a noise level the error weights cannot be heeded.",
}
_NO_WARNING = {"chose", "left out", "prior", "errors", "unchecked"}


def message(remarks: list[Remark]) -> tuple[str, bool]:
    """Join the remarks. Also returns whether the text is a warning."""
    text = " ".join(WORDS[key].format(**values) for key, values in remarks)
    return text, any(key not in _NO_WARNING for key, _ in remarks)


def of_the_end(solution: Solution, end: End, rule: str, awaited: float | None, observations: int) -> Remark:
    """`awaited` is the squared residual that the rule waited for, if any."""
    last = solution.residuals2[-1]
    values = {"count": end.iterations, "rule": rule, "kappa": awaited, "last": last}
    if end.cause == "stalled":
        return "stalled", values | {"visited": solution.counts[-1], "least": math.sqrt(last / observations)}
    if end.cause == "max_iter":
        return "limit" if awaited is None else "limit, above κ", values
    return "chose", values | {"who": end.cause or f"rule {rule}"}


def of_wild_entries(options: SolveOptions, runs: list[ExaminedRun]) -> Iterator[Remark]:
    system = runs[0].prepared.system
    # An outlier near the rim can make it loud, unless it has been set aside.
    if any(a.findings.has_loud_edge and (a.findings.outlier is None or a is runs[-1]) for a in runs):
        yield "edge", {}
    worst = next((a.findings.outlier for a in runs if a.findings.outlier is not None), None)
    if worst is not None:
        place = [int(index) for index in np.unravel_index(worst, system.shape)]
        other = "." if options.noise._has_outliers else ", or pass noise='outliers' (--noise outliers)."
        yield "outliers", {"place": place, "value": system.given(worst), "advice": "Mask them" + other}


def of_the_level(options: SolveOptions, last: ExaminedRun) -> Iterator[Remark]:
    """Yield the remarks on a level that the data refute."""
    assert last.prepared.level and last.level
    stated = last.prepared.level.value
    shown = last.level
    noise = last.prepared.plan.noise
    ratio = last.level_ratio
    if isinstance(noise, Counts):
        gain = float(last.prepared.system.outward(noise.unit, 1))
        worth = gain * ratio**2
        error = 2 * gain * ratio * shown.standard_error / stated
        yield "gain", {"gain": gain, "worth": worth, "error": error}
    else:
        values = {"stated": stated, "value": shown.value, "error": shown.standard_error}
        yield "level too small" if ratio > 1 else "level too large", values
        if ratio < 1 and noise.is_white and not last.findings.is_white:
            yield "or colour", {}
    if options.rule.adapts and (
        last.finished.end.seen.overrules_level or (noise.is_correlated and ratio > 1)
    ):
        yield "level heeded", {}
    else:
        yield "stops late" if ratio > 1 else "stops early", {}


def of_the_data(options: SolveOptions, runs: list[ExaminedRun]) -> Iterator[Remark]:
    """Wild entries are told by the run that found them, and all else by those that did without them."""
    yield from of_wild_entries(options, runs)
    white = runs[first_of_its_data(runs)]
    last = witness(runs)
    if white.findings.grows:
        yield "grows", {}
    if last is not white or white.findings.is_plainly_coloured:
        yield "correlated", {}
        if last is not white:
            yield "colour allowed for", {}
        yield "pass a sample", {}
    goes_by_level = last.prepared.level and not (options.rule.blind and options.rule.adapts)
    seen = last.finished.end.seen
    if seen.refutes_model:
        yield "model", {}
        yield "model heeded" if options.rule.adapts else "model ignored", {}
    if last.refutes_level:
        yield from of_the_level(options, last)
    elif white.refutes_level and white.level and white.level_ratio < 1:
        # A level that is too large leaves signal in the residual, which looks like colour.
        yield "or level", {"value": white.level.value}
    if seen.fits_noise:
        yield "mostly noise", {}
    if not (goes_by_level or last.level or last.finished.end.cause == "callback"):
        yield "untold", {}


def of_the_options(options: SolveOptions, prepared: PreparedRun) -> Iterator[Remark]:
    system, plan, _ = prepared
    if system.has_roots_of_counts:
        yield "roots of counts", {}
    if stuck := plan.method.stuck:
        yield "stuck", {"count": stuck[0], "why": stuck[1]}
    if options.kappa and options.rule.ignored_kappa:
        yield "kappa", {"warning": options.rule.ignored_kappa}
