"""What every result can do. The views are drawn in `report`, which is imported only when one is asked for."""

import importlib
from types import ModuleType
from typing import Any, TypeVar

R = TypeVar("R", bound="Result")


def _views() -> ModuleType:
    return importlib.import_module(".report.views", __package__)


class Result:
    _drawn: Any = None  # what a plot needs beyond the fields; or a function that gives it

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({"_drawn": drawn_of(self)} if callable(self._drawn) else {})

    def __repr__(self) -> str:
        return _views().text(self)

    def _repr_html_(self) -> str:
        return _views().notebook(self)

    def plot(self) -> Any:
        """Draw the result. This needs the `plot` extra.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import esbench as es
        >>> len(es.oracles(es.Problem.named("smooth"), "landweber").plot().axes)
        1
        """
        return _views().figure(self)


class Tabular(Result):
    def to_pandas(self) -> Any:
        """The result's table. This needs the `pandas` extra.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> import esbench as es
        >>> len(es.simulate(es.Problem.named("smooth"), "landweber", 5).to_pandas())
        5
        """
        return _views().frame(self)


def with_drawn(result: R, drawn: Any) -> R:
    object.__setattr__(result, "_drawn", drawn)
    return result


def drawn_of(result: Result) -> Any:
    return result._drawn() if callable(result._drawn) else result._drawn
