"""The two pictures of docs/benchmarks.md, from the results that asv has stored."""

from typing import Any

from esbench.report import figures
from scripts.lib import bench_history
from scripts.lib.asv_suites import ROOT, BenchError, Case, Measurement, measurements, resolve

PICTURES = ROOT / "docs/pictures"
JOBS = {
    "filter_array": "filter array, 16 times",
    "residual_path": "residuals, 1000 times",
    "stopping_time": "τ for one data set",
    "oracles": "all oracles",
}


def _draw(ax: Any, x: list[int], points: list[Measurement], **style: Any) -> None:
    below = [point.value - point.low for point in points]
    above = [point.high - point.value for point in points]
    ax.errorbar(x, [point.value for point in points], [below, above], marker="o", capsize=3, **style)


def against_numpy() -> Any:
    stored = measurements("quality", resolve("HEAD"))
    figure, axes = figures.new_figure(1, len(JOBS), (12, 3.2))
    for ax, (job, title) in zip(axes, JOBS.items(), strict=True):
        for library, colour in zip(("esbench", "NumPy"), figures.COLOURS, strict=False):
            points = {
                int(case.parameters[0]): measurement
                for case, measurement in stored.items()
                if case.benchmark == f"peers.AgainstNumPy.time_{job}" and case.parameters[1] == repr(library)
            }
            if not points:
                raise BenchError("first run `scripts/bench quality --bench AgainstNumPy` on this commit.")
            dims = list(points)
            ax.loglog(dims, [points[dim].value for dim in dims], "o-", color=colour, label=library)
        ax.set(title=title, xlabel="D", ylim=(1e-5, 10))
    axes[0].set_ylabel("seconds on one thread")
    axes[0].legend(frameon=False)
    return figure


def history() -> Any:
    commits = bench_history.stored()
    figure, axes = figures.new_figure(1, len(JOBS), (12, 3.2))
    for ax, (job, title) in zip(axes, JOBS.items(), strict=True):
        case = Case(f"ratios.OverReference.track_{job}", (str(10**6),))
        if not all(case in commit for commit in commits.values()):
            raise BenchError("first run `scripts/bench history` on this commit.")
        places = list(range(len(commits)))
        _draw(ax, places, [commit[case] for commit in commits.values()], color=figures.COLOURS[0])
        ax.set(title=title, xticks=places, xticklabels=list(commits), ylim=(0, 1.1 * ax.get_ylim()[1]))
    axes[0].set_ylabel("time over the reference's, D = 10⁶")
    return figure


def draw() -> None:
    pictures = {"against-numpy.png": against_numpy(), "history.png": history()}
    for name, figure in pictures.items():
        figures.save(figure, PICTURES / name)
