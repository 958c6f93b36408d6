"""Figures of what adjusted-trait regression (ATR) would cost."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from traitwise.report import style
from traitwise.report.sketch import Sketch

_LEGEND_TRAITS = 8


def diagnostics_figure(
    edges: np.ndarray, counts: Mapping[str, np.ndarray], loci: pd.DataFrame, threshold: float
) -> Sketch:
    """Each trait's histogram of R², and the loci's -log10 p with and without the shortcut."""
    figure, (left, right) = style.fixed_figure(style.FULL_WIDTH, 2.7, columns=2, left=0.65)
    last = max(np.flatnonzero(sum(counts.values())).max(initial=0) + 2, 10)
    for (trait, values), colour in zip(counts.items(), cycle(style.PALETTE)):
        label = style.shorten(trait, 24) if 1 < len(counts) <= _LEGEND_TRAITS else ""
        left.stairs(values[:last], edges[: last + 1], color=colour, label=label)
    if any(values.any() for values in counts.values()):
        left.set(yscale="log", ylim=(0.7, None))
    left.legend()
    left.set(xlabel="R² of the variant with the covariates", ylabel="Variants", xlim=(0, None))

    right.set(xlabel=f"{style.NEG_LOG10_P}, full regression", ylabel=f"{style.NEG_LOG10_P}, ATR")
    if loci.empty:
        style.say_empty(right, "No significant loci")
        return figure
    for lost, colour, label in ((False, style.BLUE, "kept"), (True, style.VERMILION, "lost")):
        chosen = loci[loci["lost"] == lost]
        x, y = chosen["neg_log_10_p_value"], chosen["atr_neg_log_10_p_value"]
        style.dots(right, x, y, colour, 4, label=f"{len(chosen):,} {label}")
    right.axhline(threshold, color=style.GREY, linewidth=0.6, linestyle="--")
    right.plot([threshold], [threshold], linestyle="none")  # keeps the threshold in view
    right.diagonal(color=style.GREY, linewidth=0.6)
    right.legend(loc="upper left")
    return figure


def power_figure(curves: pd.DataFrame, power: float) -> Figure:
    """The three curves of `stats.atr_power.power_curves`."""
    figure, (by_level, by_r2, by_set) = style.new_figure(height=2.6, columns=3, sharey=True)
    levels, single, sets = (curves[curves["curve"] == name] for name in ("alpha", "r2", "set"))
    by_level.plot(-np.log10(levels["alpha"]), levels["atr_power"])
    by_level.set(xlabel="−log₁₀ α", ylabel="Power of ATR", ylim=(0, 1))
    if len(levels):
        by_level.set_title(f"One variant, R² = {levels['r2'].iloc[0]:g}")
    by_r2.plot(single["r2"], single["atr_power"])
    by_r2.set(xlabel="R²", title=f"One variant, α = {single['alpha'].iloc[0]:g}")
    for index, (size, both) in enumerate(sets.groupby("variants")):
        for rest, line in (("zero", "-"), ("equal", "--")):
            curve = both[both["other_r2"] == rest]
            colour, label = style.PALETTE[index % len(style.PALETTE)], f"{size}, others {rest}"
            by_set.plot(curve["r2"], curve["atr_power"], line, color=colour, label=label)
    by_set.set(xlabel="Largest canonical R²", title="Sets of variants, worst case")
    by_set.legend(loc="upper right", fontsize=6, labelspacing=0.1, borderaxespad=0)
    for axes in (by_level, by_r2, by_set):
        axes.axhline(power, color=style.GREY, linewidth=0.6, linestyle=":")
    return figure
