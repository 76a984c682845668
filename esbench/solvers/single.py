"""One right-hand side, from its system to its solution."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..model import validate
from ..model.oracles import Start
from ..model.ritz import MOST_STEPS
from ..rules.inputs import Need
from ..rules.krylov import KrylovSearch, NoiseEstimate
from ..rules.registry import RuleLike, ignored_kappa, rule_name
from .bidiagonal import OutOfSteps, probes
from .methods import Method
from .path import Path
from .route import Route
from .solution import MOSTLY_NOISE, UNTOLD, Remark, Solution, blank, ending, other_level, wrong_model
from .stops import RuleStop
from .system import Data
from .vectors import Vector

Callback = Callable[[int, Vector, float], Any]


@dataclass(frozen=True)
class Options:
    rule: RuleLike
    max_iter: int | None
    callback: Callback | None
    seed: int
    t0: Start = 0.0
    kappa: float | None = None
    check_adjoint: bool = True
    estimates_level: bool = False


def _route(system: Data, method: Method, level: float | None, options: Options) -> Route:
    variance, limit = level and system.inward(level, 1) ** 2, options.max_iter
    limit = None if limit is None else validate.whole("max_iter", limit, method.count(0.0))
    kappa, seed = options.kappa and system.inward(options.kappa, 2), (options.seed,)
    route = Route(
        method, options.rule, system.operator, system.y, variance, seed, limit, kappa, system.outward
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


def _found_noise(route: Route, stop: RuleStop) -> NoiseEstimate | None:
    """In the system's units; None if the data cannot tell."""
    if Need.NODES not in route.method.gives:
        return stop.noise if stop.noise and math.isfinite(stop.noise.value) else None
    if not (found := stop.search):
        found = KrylovSearch(probes(route.operator, route.seed), None).follow(route.bidiagonal.reaching)
    return found.reading.noise if found.reading and found.reading.tells_noise else None


def _doubts(system: Data, stop: RuleStop, level: float | None) -> list[Remark]:
    found, heeded = stop.search, stop.level is None
    if not (found and found.doubt and found.reading):
        return []
    if found.cut or level is None:
        return [wrong_model(heeded)]
    return [other_level(level, NoiseEstimate(*system.outward(np.array(found.reading.noise), 1)), heeded)]


def solve_one(system: Data, method: Method, options: Options) -> tuple[Solution, bool]:
    """With whether its message is a warning."""
    system.check(options.seed, options.check_adjoint)
    n, name, call, outward = system.y.size, rule_name(options.rule), options.callback, system.outward
    level, error = system.noise_level, 0.0
    if options.estimates_level:
        level, error = system.estimated_noise_level(options.seed)
    route = _route(system, method, level, options)

    def show(path: Path) -> Any:
        assert call is not None
        return call(path.count, system.x(path.x), float(outward(path.misfit, 2)))

    try:
        end, counts, misfits, stop = route.run(None if call is None else show)
    except OutOfSteps:
        raise InputError(
            f"the rule {name} cannot begin within {MOST_STEPS:,} steps of bidiagonalisation. Lower t0, or"
            " take a smoother filter."
        ) from None
    remarks = _doubts(system, stop, level)
    remarks += [MOSTLY_NOISE] if not end.cause and stop.fits_noise(end.iterations) else []
    remarks += [Remark(text)] if options.kappa and (text := ignored_kappa(options.rule)) else []
    if level is None:
        noise = _found_noise(route, stop)
        level, error = outward(np.array(noise or [math.nan] * 2), 1).tolist()
        remarks += [] if noise or end.cause == "callback" else [UNTOLD]
    kappa, misfits = options.kappa or n * (level * level), outward(misfits, 2)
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
