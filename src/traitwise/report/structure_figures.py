"""Figures of sample QC, kinship and the principal components."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from traitwise.report.axes import GenomeAxis
from traitwise.report.sketch import Panel, Sketch
from traitwise.report.style import (
    BLUE,
    FULL_WIDTH,
    GREY,
    HALF_WIDTH,
    PALE,
    SKY,
    VERMILION,
    dots,
    fixed_figure,
    say_empty,
)
from traitwise.report.thinning import distinct_points
from traitwise.stats.relatedness import DEGREE_BOUNDS

MOST_LOADINGS = 10
_DEGREES = ("duplicate", "1st degree", "2nd degree", "3rd degree")
Values = NDArray[np.float64]


def sample_qc_figure(samples: pd.DataFrame) -> Sketch:
    """Heterozygosity against missingness, and X's inbreeding coefficient by recorded sex."""
    with_x = bool(samples["x_inbreeding"].notna().any())
    figure, axes = fixed_figure(FULL_WIDTH if with_x else HALF_WIDTH, 2.8, 1 + with_x, left=0.65)
    passed = samples["passed_qc"].to_numpy()
    groups = {"passed": (passed, BLUE), "dropped": (~passed, VERMILION)}
    _cloud(
        axes[0], samples["missing_rate"].to_numpy(), samples["heterozygosity"].to_numpy(), groups
    )
    axes[0].set(xlabel="Share of missing calls", ylabel="Heterozygosity")
    widest = max(samples["missing_rate"].fillna(0).max(), 0.01)
    axes[0].set_xlim(-0.04 * widest, 1.05 * widest)
    if with_x:
        known = samples.dropna(subset="x_inbreeding")
        bins = np.histogram_bin_edges(known["x_inbreeding"], 60)
        for sex, label, colour in (
            (2, "female", VERMILION),
            (1, "male", BLUE),
            (0, "unknown", GREY),
        ):
            if len(values := known.loc[known["sex"] == sex, "x_inbreeding"]):
                axes[1].stairs(np.histogram(values, bins)[0], bins, color=colour, label=label)
        axes[1].set(xlabel="Inbreeding coefficient of X", ylabel="Samples", yscale="log")
        _legend(axes[1])
    return figure


def kinship_figure(pairs: pd.DataFrame, max_kinship: float) -> Sketch:
    """Kinship against IBS0, which tells parent and child (none) from siblings."""
    figure, (axes,) = fixed_figure(HALF_WIDTH, 2.8)
    kinship, ibs0 = pairs["kinship"].to_numpy(float), pairs["ibs0"].to_numpy(float)
    for bound, name in zip(DEGREE_BOUNDS, _DEGREES, strict=True):
        axes.axhline(bound, color=PALE, linewidth=0.6, zorder=0)
        axes.text(
            1,
            bound,
            name,
            transform=("share", "data"),
            ha="right",
            va="bottom",
            size=6,
            color=GREY,
        )
    close = kinship > max_kinship
    _cloud(
        axes, ibs0, kinship, {f"above {max_kinship:g}": (close, VERMILION), "below": (~close, BLUE)}
    )
    if not np.isfinite(ibs0).any():
        say_empty(axes, "The table has no IBS0" if len(pairs) else "No related pairs")
    right = 1.35 * np.nanmax(ibs0, initial=0.002)
    axes.set(xlim=(-0.03 * right, right), ylim=(0, 0.52))
    axes.set(xlabel="Share of opposite homozygotes (IBS0)", ylabel="Kinship")
    return figure


def scree_figure(variance_explained: Values) -> Sketch:
    figure, (axes,) = fixed_figure(HALF_WIDTH, 2.8)
    axes.plot(
        np.arange(len(variance_explained)) + 1,
        100 * variance_explained,
        color=BLUE,
        marker="o",
        markersize=4,
    )
    axes.locator_params("x", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
    axes.set(xlabel="Component", ylabel="Variance explained (%)")
    axes.set_ylim(0, 108 * variance_explained.max())
    return figure


def scores_figure(scores: Values, related: NDArray[np.bool_]) -> Sketch:
    """Up to three pairs of consecutive components; a histogram if there is only one."""
    components = scores.shape[1]
    pairs = [(min(x, components - 2), min(x + 1, components - 1)) for x in range(0, components, 2)][
        :3
    ]
    figure, panels = fixed_figure(
        FULL_WIDTH if len(pairs) > 1 else HALF_WIDTH, 2.6, len(pairs), left=0.68
    )
    if components == 1:
        panels[0].stairs(*np.histogram(scores[np.isfinite(scores)], 50), fill=True, color=BLUE)
        panels[0].set(xlabel="PC1", ylabel="Samples")
        return figure
    groups = {"retained": (~related, BLUE), "removed relatives": (related, VERMILION)}
    for axes, (x, y) in zip(panels, pairs, strict=True):
        _cloud(axes, scores[:, x], scores[:, y], groups, legend=axes is panels[0])
        axes.set(xlabel=f"PC{x + 1}", ylabel=f"PC{y + 1}")
    return figure


def loadings_figure(sites: pd.DataFrame, loadings: Values) -> Sketch:
    """The size of each loading along the genome, for the first MOST_LOADINGS components."""
    shown = min(loadings.shape[1], MOST_LOADINGS)
    row, bottom = 0.5, 0.45
    height = shown * row + bottom + 0.05
    figure = Sketch(FULL_WIDTH, height)
    places = (sites["chromosome"], sites["base_pair_location"])
    genome = GenomeAxis([places])
    x, chromosome = genome.locate(*places)
    for component in range(shown):
        corner = bottom + (shown - 1 - component) * row
        axes = figure.add_panel(0.65, corner, FULL_WIDTH - 0.76, 0.82 * row)
        y = np.abs(loadings[:, component])
        drawn = distinct_points(x, y, (1200, 60))
        for parity, colour in enumerate((BLUE, SKY)):
            own = drawn[chromosome[drawn] % 2 == parity]
            dots(axes, x[own], y[own], colour, 1.3)
        genome.apply(axes)
        axes.set(
            ylim=(0, 1.1 * y.max()), yticks=[float(f"{y.max():.2g}")], ylabel=f"PC{component + 1}"
        )
        if component < shown - 1:
            axes.set(xticks=[], xlabel="")
    return figure


def _cloud(
    axes: Panel,
    x: Values,
    y: Values,
    groups: dict[str, tuple[NDArray[np.bool_], str]],
    legend: bool = True,
) -> None:
    for label, (members, colour) in groups.items():
        drawn = np.flatnonzero(members)[distinct_points(x[members], y[members], (500, 500))]
        if len(drawn):
            dots(axes, x[drawn], y[drawn], colour, 3 if len(x) < 1000 else 1.8, label=label)
    axes.locator_params("x", nbins=4)
    if legend:
        _legend(axes)


def _legend(axes: Panel) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0)
