"""Figures, made without pyplot, so that no window or global state is involved."""

import io
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from ..errors import InputError, import_extra
from ..io.atomic import check_target, replacing
from .document import printable

COLOURS = ("#0072B2", "#D55E00", "#808000", "#009E73", "#CC79A7", "#56B4E9", "#E69F00", "#555555")
_FORMATS = (".png", ".svg", ".pdf")


def require_plots() -> None:
    import_extra("matplotlib.figure", "plot")


def check_figure_target(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot draw to {path}: use {', '.join(_FORMATS)}.")
    check_target(path)
    require_plots()


def new_figure(rows: int, columns: int, size: tuple[float, float]) -> tuple[Any, list[Any]]:
    figure = import_extra("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(text: str) -> str:
    """Matplotlib reads what stands between dollar signs as a formula."""
    return printable(text).replace("$", r"\$")


def figure_bytes(figure: Any, format: str = "png") -> bytes:
    rendered = getattr(figure, "_rendered", {})
    if format not in rendered:
        figure.savefig(stream := io.BytesIO(), format=format, dpi=110)
        rendered[format] = stream.getvalue()
    return rendered[format]


def drawn_once(make: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
    """A figure for both a page and a file, made when one of them asks."""

    @cache
    def figure() -> Any:
        (made := make(*arguments))._rendered = {}
        return made

    return figure


def save(figure: Any, path: Path) -> None:
    content = figure_bytes(figure, path.suffix.lower()[1:])
    with replacing(path) as stream:
        stream.write(content)


def plain_ticks(ax: Any) -> None:
    """Label a logarithmic axis with ordinary numbers, if it spans few decades."""
    low, high = ax.get_xlim()
    if ax.get_xscale() == "log" and high < 1000 * low:
        ticker = import_extra("matplotlib.ticker", "plot")
        ax.xaxis.set_major_locator(
            ticker.AutoLocator() if high < 8 * low else ticker.LogLocator(subs=(1, 2, 5))
        )
        ax.xaxis.set_major_formatter("{x:.7g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def for_notebooks(figure: Any) -> Any:
    """Jupyter shows a figure by itself only once pyplot has been set up; this one it shows anyway."""
    figure._repr_png_ = partial(figure_bytes, figure)
    return figure
