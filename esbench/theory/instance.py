"""All that the checks read about one problem, filter and rule, each part computed on first use."""

import copy
import math

import numpy as np

from .._base.arrays import Array
from .._base.lazy import lazy
from ..experiments.evaluation import Demand, Evaluation, evaluate, has_searched
from ..experiments.on_filter import FilterExperiment
from ..experiments.stops import Stops
from ..model.diagonal import risk_weights
from ..model.oracles import oracles_on
from ..model.paths import RiskPath, risk_at, risk_on
from ..model.sums.spectrum import DIRECT
from . import assumptions, proofs
from .assumptions import Decay, Regulariser, Shape
from .continuity import find_jump
from .exact import Exact
from .modes import Examined
from .samples import Samples, Scans, draw_samples, extreme_samples, scan_modes

_PER_OCTAVE = 16  # "for all t ≥ t∘" is examined at t² = 2^(k/16)
_CONSTANTS = {"fall_in_time", "jump", "shape", "continuum_shape", "sharpest_regulariser", "decay", "pi"}
_CONSTANTS |= {"c_v_lambda", "c_lambda", "c_l1_l2", "polynomial_nu", "modes"}


class Instance:
    def __init__(self, experiment: FilterExperiment) -> None:
        self.experiment = experiment
        self.c_circ = float(experiment.settings.c_circ)
        self.model = experiment.sampler.model
        self.engine = experiment.engine
        self.noise = experiment.sampler.noise
        self.dim = self.model.dim
        self.delta = self.model.noise_level
        self.kappa = experiment.context.kappa
        self.largest, self.smallest = experiment.engine.spectrum.ends.tolist()
        self.oracles = oracles_on(self.model, self.engine, experiment.context.t0, self.kappa, self.c_circ)
        self.root_d_delta2 = math.sqrt(self.dim) * self.delta**2
        self.kappa_excess = self.kappa - self.dim * self.delta**2
        self.c_kappa = abs(self.kappa_excess) / self.root_d_delta2  # (3.3)
        self.past_circ = self.oracles.t_star > self.oracles.t0

    def borrow_constants(self, other: "Instance") -> None:
        """Take the constants from an instance with another signal, which moves only three of the times that
        they rest on."""
        vars(self).update({name: value for name, value in vars(other).items() if name in _CONSTANTS})

    def simulate_the_means(self) -> None:
        """Let the replicates stand in for the exact means, which take longer than a few of those do."""
        self.exact.has_means = False

    def at(self, t: float) -> RiskPath:
        return risk_at(self.model, self.engine, t)

    @lazy
    def star(self) -> RiskPath:
        return self.at(self.oracles.t_star)

    @lazy
    def star_slack(self) -> float:
        """How far the rounding of t* can move the expected residual there."""
        earlier = self.at(self.oracles.t_star * (1 - 1e-12)).expected_residual2
        return float(abs(earlier - self.star.expected_residual2)) + 1e-13 * self.kappa

    @lazy
    def weak(self) -> RiskPath:
        return self.at(self.oracles.t_weak)

    @lazy
    def strong(self) -> RiskPath:
        return self.at(self.oracles.t_strong)

    @lazy
    def modes(self) -> Examined:
        return Examined.of(self.engine)

    # The simulation

    @lazy
    def probe(self) -> float:
        """The time where the identities are checked: at t*, unless nothing has happened by then."""
        return self.oracles.t_star or self.oracles.t_circ or self.engine.span.half

    @lazy
    def samples(self) -> Samples:
        return draw_samples(self.experiment, self.oracles.t_star, self.probe)

    def evaluated(self, *demands: Demand) -> Evaluation:
        """Evaluate the rule on the replicates that the checks see."""
        samples = self.samples
        stops = Stops(samples.tau, samples.looked, samples.strong_loss, samples.weak_loss)
        asked = [has_searched] if self.experiment.settings.search else []
        return evaluate(self.experiment, *demands, *asked, stops=stops)

    @lazy
    def scans(self) -> Scans:
        return scan_modes(self.experiment, self.samples.tau, self.oracles.t_star)

    @lazy
    def exact(self) -> Exact:
        return Exact(self.experiment, self.experiment.settings.rule)

    @lazy
    def extremes(self) -> dict[str, "Instance"]:
        """This instance under the two rules that never start and never stop."""
        others = {}
        no_law = Exact(self.experiment, None)
        for name, samples in extreme_samples(self.experiment, self.oracles.t_star, self.probe).items():
            others[name] = copy.copy(self)
            vars(others[name]).update(samples=samples, exact=no_law)
        return others

    # The assumptions, on t ≥ t∘ (on t > 0 where there is no t∘)

    @lazy
    def times(self) -> Array:
        first = self.oracles.t_circ or self.engine.span.start
        grid = self.engine.grid(first, self.engine.span.end, _PER_OCTAVE)
        indices = np.array([self.oracles.t_star, self.oracles.t_weak, self.oracles.t_strong])
        return np.union1d(grid, indices[indices > first])

    @lazy
    def path(self) -> RiskPath:
        return risk_on(self.model, self.engine, self.times)

    @lazy
    def _sampled_rates(self) -> Array:
        filter = self.engine.filter
        ranks = assumptions.sample_ranks(self.dim)
        if filter.why_not_smooth:  # a mode's rate depends on its rank
            return self.engine.basis(DIRECT).rates[ranks.astype(np.int64) - 1]
        return filter.rates(self.engine.spectrum.at(ranks))

    @lazy
    def fall_in_time(self) -> float:
        """The most that γ falls from one time to the next, from t = 0 on."""
        times = self.engine.grid(0.0, self.engine.span.end, _PER_OCTAVE)
        return assumptions.measure_shape(self.engine.filter, self._sampled_rates, times).in_time

    @lazy
    def jump(self) -> tuple[float, float] | None:
        """The size and the time of a jump of γ. Truncated SVD is continuous by its interpolation."""
        if self.engine.filter.why_not_smooth:
            return None
        span = self.engine.span
        return find_jump(
            self.engine.filter, self._sampled_rates, span.start / 100, 4 * max(span.end, self.oracles.t_star)
        )

    @lazy
    def shape(self) -> Shape:
        """The filter's shape on the instance's own modes: A1 and A2."""
        return assumptions.measure_shape(self.engine.filter, self._sampled_rates, self.times)

    @lazy
    def continuum_shape(self) -> Shape:
        """The filter's shape on all λ: R1 and R2."""
        lam = assumptions.continuum(self.engine, float(self.times[-1]))
        return assumptions.measure_shape(self.engine.filter, self.engine.filter.rates(lam), self.times)

    @lazy
    def sharpest_regulariser(self) -> Regulariser | str:
        return self.engine.filter.why_not_smooth or assumptions.measure_regulariser(self.engine, self.times)

    @lazy
    def stated_regulariser(self) -> Regulariser | None:
        stated = self.engine.filter.stated_bounds(self.largest)
        return Regulariser(*stated) if stated else None

    @property
    def r(self) -> Regulariser:
        """The constants that go into the proofs' formulas: those stated, else those measured."""
        constants = self.stated_regulariser or self.sharpest_regulariser
        assert isinstance(constants, Regulariser)
        return constants

    @lazy
    def decay(self) -> Decay | str:
        constants = self.stated_regulariser or self.sharpest_regulariser
        return assumptions.measure_decay(
            self.engine, self.modes, constants.rho if isinstance(constants, Regulariser) else math.inf
        )

    @property
    def s(self) -> Decay:
        assert isinstance(self.decay, Decay)
        return self.decay

    def zeta(self, printed: bool = False) -> float:
        return proofs.zeta(self.r, self.s, self.c_circ, self.dim, printed)

    @lazy
    def pi(self) -> float:
        return assumptions.variance_exponent(self.path.strong_variance, self.path.weak_variance)

    def log_c_v_lambda(self, pi: float) -> float:
        return assumptions.log_variance_constant(self.path.strong_variance, self.path.weak_variance, pi)

    @lazy
    def c_v_lambda(self) -> float:
        return proofs.power(math.e, self.log_c_v_lambda(self.pi))

    @lazy
    def c_lambda(self) -> float:
        return assumptions.measure_c_lambda(self.modes)

    @lazy
    def c_l1_l2(self) -> float:
        """A5: the largest Σγ/Σγ², which is 1 + Σγ(1 − γ)/Σγ²."""
        surplus = self.engine.path(
            lambda basis: basis.curve(qg=risk_weights(self.model, basis.layout).weak_variance), self.times
        )
        return 1 + float((surplus / self.path.weak_variance).max())

    @lazy
    def polynomial_nu(self) -> float | None:
        return assumptions.polynomial_exponent(self.modes)
