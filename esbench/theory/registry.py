"""A check is a function of the instance, entered here with its statement, hypotheses and method."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from .hypotheses import Hypothesis
from .instance import Instance
from .verdicts import INCONCLUSIVE, PASS, Check, not_applicable, uninformative

Evaluate = Callable[[Instance], Check]


@dataclass(frozen=True)
class Statement:
    id: str
    formula: str
    hypotheses: tuple[Hypothesis, ...]
    evaluate: Evaluate
    sharp: bool  # an identity, or an inequality on every replicate: these come first
    judges_rule: bool  # it holds for the paper's stop, not for any

    @property
    def method(self) -> str:
        return " ".join((self.evaluate.__doc__ or "").split())

    @property
    def needs(self) -> str:
        return ", ".join(hypothesis.__doc__ or "" for hypothesis in self.hypotheses) or "nothing"

    def judge(self, instance: Instance) -> Check:
        unmet = next(filter(None, (hypothesis(instance) for hypothesis in self.hypotheses)), None)
        return not_applicable(unmet) if unmet else self.evaluate(instance)

    def check(self, instance: Instance) -> Check:
        """Judge the statement, name the verdict, and mark a pass that says nothing."""
        check = self.judge(instance)
        if self.judges_rule and check.status == PASS:
            passing = [name for name, other in instance.extremes.items() if _holds(self.evaluate(other))]
            check = uninformative(check, f"even {' or '.join(passing)} would pass") if passing else check
        return replace(check, id=self.id, statement=self.formula)


def _holds(check: Check) -> bool:
    """Whether enough replicates would give a pass."""
    return check.status == PASS or (check.status == INCONCLUSIVE and (check.ratio or 0.0) <= 1)


STATEMENTS: list[Statement] = []


def statement(
    id: str, formula: str, *hypotheses: Hypothesis, sharp: bool = False, judges_rule: bool = False
) -> Callable[[Evaluate], Evaluate]:
    """Register a check. Its docstring says how it is evaluated."""

    def register(evaluate: Evaluate) -> Evaluate:
        STATEMENTS.append(Statement(id, formula, hypotheses, evaluate, sharp, judges_rule))
        return evaluate

    return register
