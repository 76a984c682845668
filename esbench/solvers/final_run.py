"""One right-hand side, from its system to its solution."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import validate
from .._base.arrays import Array
from ..errors import InputError
from ..model.oracles import Start
from ..rules.rule import Need, Rule
from .krylov.bidiagonal import OutOfSteps
from .krylov.reading import NoiseEstimate
from .krylov.ritz import MOST_STEPS
from .methods import Method
from .noise.model import Coloured, Noise, NoiseModel
from .noise.power_spectra import colouring
from .noise.residuals import examine
from .path import Path
from .route import Route
from .solution import (
    AT_THE_EDGE,
    GROWS,
    MOSTLY_NOISE,
    ROOT_OF_COUNTS,
    UNTOLD,
    Remark,
    Solution,
    blank,
    correlated,
    ending,
    other_level,
    outlier,
    wrong_model,
)
from .stops.basic import RuleStop
from .stops.by_need import FinishedRun, run_along
from .system import Data
from .vectors import Vector

Callback = Callable[[int, Vector, float], Any]
_FAR_OFF = 1.5  # a factor between the level that was given and a rough estimate


@dataclass(frozen=True)
class Options:
    rule: Rule
    max_iter: int | None
    callback: Callback | None
    seed: int
    t0: Start = 0.0
    kappa: float | None = None
    check_adjoint: bool = True
    estimates_level: bool = False
    noise: NoiseModel | None = None
    examines: bool = True  # the residual


def _route(system: Data, method: Method, level: float | None, noise: Noise, options: Options) -> Route:
    variance = level and system.inward(level, 1) ** 2
    limit = options.max_iter
    limit = None if limit is None else validate.whole("max_iter", limit, method.count(0.0))
    kappa = options.kappa and system.inward(options.kappa, 2)
    seed = (options.seed,)
    route = Route(
        method, options.rule, system.operator, system.y, variance, seed, limit, kappa, system.outward, noise
    )
    if not (isinstance(options.t0, str) and options.t0 == "circ"):
        route.first = method.count(validate.number("t0 (a time, or 'circ')", options.t0, 0.0, 1e150))
    elif route.circ is None:
        raise InputError(
            f"t∘ is out of reach: Σγ² does not rise to √(2n) within {route.limit:,} iterations. Use t0 = 0."
        )
    else:
        route.first = route.circ
    return route


def _run(system: Data, route: Route, options: Options) -> FinishedRun:
    def show(path: Path) -> Any:
        assert options.callback is not None
        return options.callback(path.count, system.x(path.x), float(system.outward(path.misfit, 2)))

    try:
        return run_along(route, None if options.callback is None else show)
    except OutOfSteps:
        raise InputError(
            f"the rule {options.rule.name} cannot begin within {MOST_STEPS:,} steps of"
            " bidiagonalisation. Lower t0, or take a smoother filter."
        ) from None


def _examined(
    system: Data, route: Route, run: FinishedRun, options: Options
) -> tuple[Route, FinishedRun, list[Remark]]:
    """If the residual shows correlated noise, the run is made again for noise like that."""
    rule = options.rule
    stop = run.stop
    if not (options.examines and route.noise.is_white and stop.residuals) or run.end.cause == "callback":
        return route, run, []
    found = examine(
        system, *stop.residuals, bool(stop.search and (stop.search.doubt or stop.search.is_uneven))
    )
    if found.at_the_edge:
        return route, run, [AT_THE_EDGE]
    remarks = [GROWS] if found.grows else []
    if found.outlier is not None:
        remarks.append(outlier(found.outlier, system.shape, system.given(found.outlier)))
    if found.spectrum is None:
        return route, run, remarks or ([correlated(True)] if stop.search and stop.search.is_uneven else [])
    if not rule.adapts or found.outlier is not None:
        return route, run, remarks or ([correlated(False)] if found.is_plain else [])
    first = route, run
    spectrum: Array | None = found.spectrum
    stated = 0.0 if rule.blind else route.level**2
    while spectrum is not None:
        if 0 < (missing := stated - spectrum.mean()) < _FAR_OFF**2 * spectrum.mean():
            spectrum = spectrum + missing * spectrum**2 / np.mean(spectrum**2)  # where it was seen least
        route = route.under(Coloured(system, colouring(spectrum), float(spectrum.mean())))
        before = run.counts[-1]
        run = _run(system, route, options)
        # A run that ends much sooner leaves more of the noise to be seen.
        again = run.stop.residuals and run.counts[-1] < 0.8 * before
        spectrum = examine(system, *run.stop.residuals).spectrum if run.stop.residuals and again else None
    if (
        not found.is_plain
        and abs(run.end.iterations - first[1].end.iterations) <= 0.15 * run.end.iterations + 1
    ):
        return *first, remarks
    return route, run, [*remarks, correlated(True)]


def _found_noise(route: Route, stop: RuleStop) -> NoiseEstimate | None:
    """In the system's units; None if the data cannot tell."""
    if route.noise.variance:
        return NoiseEstimate(route.level, route.level * math.sqrt(2 / route.y.size))
    if Need.NODES not in route.method.gives:
        return stop.noise if stop.noise and math.isfinite(stop.noise.value) else None
    found = stop.search or route.search(blind=True).follow(route.bidiagonal.reaching)
    return found.reading.noise if found.reading and found.reading.tells_noise else None


def _doubts(
    system: Data, route: Route, stop: RuleStop, level: float | None, options: Options
) -> list[Remark]:
    found = stop.search
    heeded = stop.level is None
    if found and found.doubt and found.reading:
        if found.cut or level is None:
            return [wrong_model(heeded)]
        return [other_level(level, NoiseEstimate(*system.outward(np.array(found.reading.noise), 1)), heeded)]
    if found and found.reading and found.reading.slopes and not heeded:
        return [wrong_model(False), correlated(False)]
    # The twin of a method with nodes can be far off, and a search has checked its level already.
    if (
        level
        and not (options.noise and options.noise._tells_level)
        and (route.noise.variance or Need.NODES not in route.method.gives)
    ):
        value, error = system.outward(np.array(_found_noise(route, stop) or [math.nan] * 2), 1)
        if abs(math.log(value / level or 1.0)) > math.log(_FAR_OFF) + 3 * error / (value or 1.0):
            return [other_level(level, NoiseEstimate(value, error), bool(route.noise.variance))]
    return []


def solve_one(system: Data, method: Method, options: Options) -> tuple[Solution, bool]:
    """With whether its message is a warning."""
    system.check(options.seed, options.check_adjoint)
    n = system.y.size
    name = options.rule.name
    outward = system.outward
    level = system.noise_level
    error = 0.0
    noise = options.noise._on(system) if options.noise else Noise()
    if options.estimates_level:
        level, error = system.estimated_noise_level(options.seed)
    level = float(outward(math.sqrt(noise.variance), 1)) if noise.variance else level
    route = _route(system, method, level, noise, options)
    route, (end, counts, misfits, stop), remarks = _examined(
        system, route, _run(system, route, options), options
    )
    remarks += _doubts(system, route, stop, level, options)
    remarks += [MOSTLY_NOISE] if not end.cause and stop.fits_noise(end.iterations) else []
    remarks += [ROOT_OF_COUNTS] if system.has_roots_of_counts else []
    remarks += [Remark(text)] if options.kappa and (text := options.rule.ignored_kappa) else []
    if level is None:
        found = _found_noise(route, stop)
        level, error = outward(np.array(found or [math.nan] * 2), 1).tolist()
        remarks += [] if found or end.cause == "callback" else [UNTOLD]
    kappa = options.kappa or n * (level * level)
    misfits = outward(misfits, 2)
    if not (end.cause or end.iterations) and route.variance and system.hides_data(route.kappa):
        remarks = [blank(kappa)]
    else:
        awaited = stop.level and outward(stop.level, 2)
        remarks.insert(0, ending(end, name, awaited, n, counts[-1], misfits[-1]))
    solution = Solution(
        x=system.x(end.x),
        iterations=end.iterations,
        stopped=not end.cause,
        reason=end.cause or name,
        message=" ".join(remark.text for remark in remarks),
        residuals2=misfits,
        counts=counts,
        method=method.label,
        t=method.time(end.iterations),
        kappa=kappa,
        noise_level=level,
        noise_level_error=error,
        products=system.operator.products,
    )
    return solution, any(remark.warns for remark in remarks)
