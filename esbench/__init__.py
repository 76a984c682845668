"""Early stopping for statistical inverse problems. The names below are the public interface.

They load on first use, so that importing the package does not import Numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import InputError

if TYPE_CHECKING:
    from .experiments.applied import apply_rule
    from .experiments.compare import Comparison, compare
    from .experiments.exact import stopping_law
    from .experiments.scores import Score
    from .experiments.simulate import Simulation, simulate
    from .gates.gate import GateResult, gate
    from .model.filters import IteratedTikhonov, Landweber
    from .model.law.stopping import StoppingLaw
    from .model.oracles import Oracles, oracles
    from .model.paths import (
        RiskPath,
        estimate,
        filter_values,
        residual_path,
        risk_path,
        stopping_iteration,
        stopping_time,
    )
    from .problems.problem import Problem
    from .rules.on_nodes import rule
    from .solvers.convolution import convolution
    from .solvers.methods.users import Iteration
    from .solvers.noise.correlated import CorrelatedNoise
    from .solvers.noise.poisson import PoissonNoise
    from .solvers.solution import Solution
    from .solvers.solve import solve, stop
    from .theory.rates import Rates, rates
    from .theory.scenarios import Scenario
    from .theory.verdicts import Check
    from .theory.verify import Verification, verify
    from .worst.search import WorstCase, worst_case

__version__ = "0.4.0"

__all__ = [
    "Check",
    "Comparison",
    "CorrelatedNoise",
    "GateResult",
    "InputError",
    "IteratedTikhonov",
    "Iteration",
    "Landweber",
    "Oracles",
    "PoissonNoise",
    "Problem",
    "Rates",
    "RiskPath",
    "Scenario",
    "Score",
    "Simulation",
    "Solution",
    "StoppingLaw",
    "Verification",
    "WorstCase",
    "apply_rule",
    "compare",
    "convolution",
    "estimate",
    "filter_values",
    "gate",
    "oracles",
    "rates",
    "residual_path",
    "risk_path",
    "rule",
    "simulate",
    "solve",
    "stop",
    "stopping_iteration",
    "stopping_law",
    "stopping_time",
    "verify",
    "worst_case",
]

_MODULES = {
    "gates.gate": "GateResult gate",
    "experiments.applied": "apply_rule",
    "rules.on_nodes": "rule",
    "experiments.compare": "Comparison compare",
    "experiments.exact": "stopping_law",
    "experiments.scores": "Score",
    "experiments.simulate": "Simulation simulate",
    "model.filters": "IteratedTikhonov Landweber",
    "model.law.stopping": "StoppingLaw",
    "model.oracles": "Oracles oracles",
    "model.paths": "RiskPath estimate filter_values residual_path risk_path stopping_iteration stopping_time",
    "problems.problem": "Problem",
    "solvers.solution": "Solution",
    "solvers.convolution": "convolution",
    "solvers.noise.correlated": "CorrelatedNoise",
    "solvers.noise.poisson": "PoissonNoise",
    "solvers.methods.users": "Iteration",
    "solvers.solve": "solve stop",
    "theory.rates": "Rates rates",
    "theory.scenarios": "Scenario",
    "theory.verdicts": "Check",
    "theory.verify": "Verification verify",
    "worst.search": "WorstCase worst_case",
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            globals()[name] = getattr(importlib.import_module(f".{module}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
