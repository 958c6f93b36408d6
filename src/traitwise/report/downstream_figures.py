"""Figures of interactions, column tests and predictions."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from traitwise.report import style
from traitwise.report.qq import confidence_band, qq_points
from traitwise.report.scatter import draw_scatter
from traitwise.report.venn import draw_venn
from traitwise.stats.overlap import exclusive_counts

_SHOWN = 20
_MAP_CELLS = 200


def empty(title: str, message: str) -> Figure:
    figure, axes = style.new_figure(style.HALF_WIDTH, 1.0)
    axes.set_title(style.shorten(title, 40))
    axes.set_axis_off()
    style.say_empty(axes, message)
    return figure


def pair_figure(table: pd.DataFrame, chromosomes: np.ndarray, title: str) -> Figure:
    """A map of the pairs of variants in genome order, and their QQ plot."""
    tested = table.dropna(subset="neg_log_10_p_value")
    if tested.empty:
        return empty(title, "No pair could be tested")
    log_p, count = tested["neg_log_10_p_value"].to_numpy(), len(chromosomes)
    figure, (grid, qq) = style.new_figure(height=3.2, columns=2, width_ratios=[1.1, 1])
    # A cell shows its strongest pair, so that no hit falls between pixels.
    size = min(count, _MAP_CELLS)
    cells = np.full((size, size), np.nan)
    np.fmax.at(
        cells, tuple(tested[k].to_numpy() * size // count for k in ("second", "first")), log_p
    )
    top = float(np.clip(log_p.max(), 3, 30))
    image = grid.imshow(
        cells, "viridis", vmin=0, vmax=top, extent=(0, count, count, 0), interpolation="none"
    )
    figure.colorbar(
        image, label=style.NEG_LOG10_P, shrink=0.8, extend="max" if log_p.max() > top else "neither"
    )
    edges = np.r_[0, np.flatnonzero(chromosomes[1:] != chromosomes[:-1]) + 1, count]
    wide = np.diff(edges) > count / 30
    middles, names = ((edges[:-1] + edges[1:]) / 2)[wide], chromosomes[edges[:-1]][wide]
    for axis in (grid.xaxis, grid.yaxis):
        axis.set_ticks(middles, [style.shorten(name, 8) for name in names])
        axis.set_tick_params(length=0)
        axis.set_ticks(edges, minor=True)
    grid.set(title=style.shorten(title, 40), xlabel="Top variants, by chromosome")
    x, low, high = confidence_band(log_p.size)
    qq.fill_between(x, low, high, color=style.PALE, linewidth=0)
    qq.plot(x, x, color=style.INK, linewidth=0.5)
    style.dots(qq, *qq_points(log_p), style.BLUE, 3)
    qq.axhline(np.log10(log_p.size / 0.05), color=style.VERMILION, linewidth=0.6, linestyle="--")
    qq.set(xlabel=f"Expected {style.NEG_LOG10_P}", ylabel=f"Observed {style.NEG_LOG10_P}")
    return figure


def column_figure(table: pd.DataFrame, title: str) -> Figure:
    """A panel per test with the strongest columns' t statistics, which don't depend on units."""
    tests = table.dropna(subset="beta").groupby("test", sort=False)
    if not tests.ngroups:
        return empty(title, "No column could be tested")
    width = style.FULL_WIDTH if tests.ngroups > 1 else style.HALF_WIDTH
    height = 0.9 + 0.17 * min(_SHOWN, tests.size().max())
    figure, panels = style.new_figure(width, height, columns=tests.ngroups, squeeze=False)
    for axes, (test, rows) in zip(panels[0], tests, strict=True):
        top = rows.nlargest(_SHOWN, "neg_log_10_p_value")
        colours = np.where(top["significant"], style.BLUE, style.GREY)
        _bars(axes, top["column"], top["beta"] / top["standard_error"], colours)
        axes.axvline(0, color=style.INK, linewidth=0.6)
        axes.set(title=f"{style.shorten(title, 22)}: {test}", xlabel="t statistic")
    return figure


def prediction_figure(people: pd.DataFrame, variants: pd.DataFrame, title: str) -> Figure:
    if people.empty:
        return empty(title, "No variant to predict from")
    figure, (points, bars) = style.new_figure(height=3.2, columns=2)
    labels: dict[str, Any] = {
        "x_label": "Predicted",
        "y_label": "Held-out trait, less covariate effects",
    }
    draw_scatter(
        points, people["predicted"], people["observed"], **labels, title=title, identity=False
    )
    top = variants.nlargest(_SHOWN, "importance")
    places = top["chromosome"] + ":" + top["base_pair_location"].astype(str)
    _bars(
        bars, top["marker_id"].where(top["marker_id"] != ".", places), top["importance"], style.BLUE
    )
    bars.set(title="Most important variants", xlabel="Share of the reduction in squared error")
    return figure


def _bars(axes: Axes, names: pd.Series, values: pd.Series, colours: np.ndarray | str) -> None:
    axes.barh(range(len(names)), values, color=colours, height=0.7)
    axes.set_yticks(range(len(names)), [style.shorten(name, 24) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.xaxis.set_major_locator(MaxNLocator(5))


def agreement_figure(both: pd.DataFrame, names: tuple[str, str]) -> Figure:
    """Two traits' results, joined with the suffixes `_x` and `_y`."""
    if both.empty:
        return empty(" and ".join(names), "Nothing to compare")
    labels: dict[str, Any] = {"x_label": names[0], "y_label": names[1]}
    if "predicted_x" in both:
        figure, axes = style.new_figure(style.HALF_WIDTH, 3.2)
        draw_scatter(
            axes,
            both["predicted_x"],
            both["predicted_y"],
            **labels,
            title="Predictions",
            identity=False,
        )
        return figure
    tests = list(both.groupby("test", sort=False)) if "test" in both else [("interaction", both)]
    figure, grid = style.new_figure(
        height=2.3 * len(tests), rows=len(tests), columns=3, squeeze=False
    )
    for (effects, strengths, overlap), (test, rows) in zip(grid, tests, strict=True):
        for axes, column, title in (
            (effects, "beta", f"Effect, {test}"),
            (strengths, "neg_log_10_p_value", style.NEG_LOG10_P),
        ):
            draw_scatter(axes, rows[f"{column}_x"], rows[f"{column}_y"], **labels, title=title)
        hits = [set(rows.index[rows[f"significant_{side}"]]) for side in "xy"]
        draw_venn(overlap, [style.shorten(name, 16) for name in names], exclusive_counts(hits))
        overlap.set_aspect("equal")
        overlap.set_axis_off()
        overlap.set_title("Significant", loc="center")
    return figure
