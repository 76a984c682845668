"""What every result can do. The views are drawn in `report`, which is imported only when one is asked for."""

import importlib
import sys
from types import ModuleType
from typing import Any, TypeVar

R = TypeVar("R", bound="Result")


def _views() -> ModuleType:
    return importlib.import_module(".report.views", __package__)


class Printed:
    """When it is printed, symbols that standard output cannot show are spelled out."""

    def __str__(self) -> str:
        spelling = importlib.import_module(".report.spelling", __package__)
        return spelling.fitting(repr(self), getattr(sys.stdout, "encoding", None) or "utf-8")


class Result(Printed):
    _drawn: Any = None  # what a plot needs beyond the fields

    def __getstate__(self) -> dict[str, Any]:
        """A plot may rest on users' functions, which cannot be pickled. So its arrays are made now."""
        if self._drawn is None:
            return vars(self)
        return vars(self) | {"_drawn": _views().stops_plot(self._drawn)}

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


class Judged:
    """A result with a verdict. It is false if it has failed, so that `assert result` tests it."""

    def __bool__(self) -> bool:
        return bool(self.ok)  # type: ignore[attr-defined]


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
