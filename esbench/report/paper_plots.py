"""The paper's two figures, and the rates."""

from typing import Any

import numpy as np

from ..experiments.reproduce import Reproduction
from ..theory.rates import Rates
from .figures import COLOURS, literal, new_figure


def signals_and_paths(result: Reproduction) -> Any:
    figure, (left, middle, right) = new_figure(1, 3, (13, 4))
    for run, colour in zip(result.runs, COLOURS, strict=False):
        left.plot(np.arange(1, run.problem.dim + 1), run.problem.signal, color=colour, label=run.name)
    left.set(xscale="log", xlabel="mode $i$", ylabel=r"$\mu_i$", title="The three signals")
    left.legend(frameon=False)

    path = result.path
    smooth = result.runs[1]
    m = result.path.t**2
    middle.plot(m, result.residuals2, color="black", label="$R_t^2$, one replicate")
    middle.plot(m, path.expected_residual2, color=COLOURS[6], linestyle="--", label=r"$\mathrm{E}\,R_t^2$")
    middle.axhline(1.0, color="grey", linewidth=0.8, label=r"$\kappa$")
    middle.plot(m, path.weak_bias2, color=COLOURS[0], label="weak bias²")
    middle.plot(m, path.weak_variance, color=COLOURS[1], label="weak variance")
    middle.set(yscale="log", ylim=(1e-3, 30), title="Smooth signal: residual and weak norm")
    right.plot(m, path.strong_bias2, color=COLOURS[0], label="strong bias²")
    right.plot(m, path.strong_variance, color=COLOURS[1], label="strong variance")
    right.plot(m, path.strong_risk, color="black", label="strong risk")
    right.set(ylim=(0, 120), title="Smooth signal: strong norm")
    marks = {
        r"\tau": smooth.evaluation.stops.t[0],
        "t^*": smooth.oracles.t_star,
        "t_s": smooth.oracles.t_strong,
        "t_w": smooth.oracles.t_weak,
    }
    for ax in (middle, right):
        for k, (name, t) in enumerate(marks.items()):
            ax.axvline(t * t, color=COLOURS[3] if k == 0 else "grey", linestyle=":", linewidth=1.2)
            ax.annotate(
                f"${name}$",
                (t * t, 0.96 if k else 0.9),
                xycoords=("data", "axes fraction"),
                xytext=(2, 0),
                textcoords="offset points",
                color=COLOURS[3] if k == 0 else "black",
            )
        ax.set(xlabel="iterations", xlim=(0, 400))
    middle.legend(fontsize=8, loc="lower right", ncols=2, framealpha=1, edgecolor="white")
    right.legend(frameon=False, fontsize=8, loc="center left")
    return figure


def stopping_boxes(result: Reproduction) -> Any:
    figure, axes = new_figure(1, 2, (11, 4))
    runs = result.runs
    stops = [
        (run.evaluation.stops.t / t) ** 2 for run in runs for t in (run.oracles.t_weak, run.oracles.t_strong)
    ]
    gains = [
        np.sqrt(ratio)
        for run in runs
        for ratio in (
            run.evaluation.least(norm).value / run.evaluation.stops.loss(norm) for norm in ("weak", "strong")
        )
    ]
    titles = (
        r"Iterations of $\tau$ over those of the balanced oracle",
        r"Efficiency: $\sqrt{\mathrm{least\ risk}/\mathrm{loss}}$",
    )
    for ax, data, title in zip(axes, (stops, gains), titles, strict=True):
        labels = [f"{norm}\n{run.name}" for run in runs for norm in ("weak", "strong")]
        boxes = ax.boxplot(
            data,
            tick_labels=labels,
            patch_artist=True,
            medianprops={"color": "black"},
            flierprops={"markersize": 2},
        )
        for k, patch in enumerate(boxes["boxes"]):
            patch.set(facecolor=COLOURS[k // 2], alpha=0.6)
        ax.axhline(1.0, color="grey", linewidth=0.8)
        ax.set(title=title, ylim=(0, None))
        ax.tick_params(axis="x", labelsize=8)
    return figure


def rates_figure(result: Rates) -> Any:
    figure, axes = new_figure(
        1, 3 if result.counterexample else 2, (14 if result.counterexample else 10, 4.4)
    )
    for rate, colour in zip(result.rates, COLOURS, strict=False):
        s = rate.scenario
        levels = np.array([point.noise_level for point in rate.points])
        name = literal(f"{s.filter}, β = {s.beta:g}")
        fitted = f"{name}: {rate.checks[0].observed:.3f} (minimax {s.minimax_exponent:.3f})"
        axes[0].loglog(levels, [point.risk for point in rate.points], "o-", color=colour, label=fitted)
        axes[0].loglog(
            levels,
            rate.points[0].risk * (levels / levels[0]) ** s.minimax_exponent,
            "--",
            color=colour,
            linewidth=1,
        )
        ratios = [point.constants.get("thm-3.5", point.risk / point.oracle_risk) for point in rate.points]
        axes[1].semilogx(levels, [ratio or np.nan for ratio in ratios], "o-", color=colour, label=name)
    title = literal(f"Worst risk of {result.config['rule']}; dashed: the minimax rate")
    axes[0].set(title=title, ylabel="mean strong loss")
    if result.rates[0].points[0].constants:
        axes[1].set(title="Realised constant of Theorem 3.5", ylim=(0, None))
    else:
        axes[1].set(title="The same over that of the best fixed stop", ylim=(0, None))
    for ax in axes[:2]:
        ax.legend(frameon=False, fontsize=8)
    if result.counterexample:
        axes[2].loglog(result.counterexample.noise_levels, result.counterexample.ratios, "o-", color="black")
        axes[2].set(title="Example 3.4", ylabel="$t_w/t_s$")
    for ax in axes:
        ax.set_xlabel(r"noise level $\delta$")
        ax.invert_xaxis()
    return figure
