"""Quantile plots: of p-values against the uniform, and of residuals against the normal."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betaincinv

from traitwise.report import style
from traitwise.report.axes import SignificanceAxis, highest
from traitwise.report.sketch import Sketch
from traitwise.report.thinning import NOTABLE, spread_ranks

Curve = tuple[NDArray[np.float64], NDArray[np.float64]]
_FREQUENCY_BANDS = {"from 5%": 0.05, "1 to 5%": 0.01, "0.1 to 1%": 0.001, "below 0.1%": 0}


def qq_points(neg_log10_p: ArrayLike) -> Curve:
    """Expected and observed -log10 p, strongest first, thinned only where nothing is notable."""
    values = np.asarray(neg_log10_p, dtype=np.float64)
    ordered = np.sort(values[~np.isnan(values)])[::-1]
    ranks = spread_ranks(len(ordered), exact=max(1000, int((ordered >= NOTABLE).sum())))
    return -np.log10(ranks / (len(ordered) + 1)), ordered[ranks - 1]


def histogram_curve(edges: ArrayLike, counts: ArrayLike) -> Curve:
    """The QQ curve of binned -log10 p; `edges` holds each bin's lower edge, ascending."""
    totals = np.asarray(counts, dtype=np.float64)
    at_least = np.cumsum(totals[::-1])[::-1]
    filled = totals > 0
    expected = -np.log10(at_least[filled] / (totals.sum() + 1))
    return expected, np.asarray(edges, dtype=np.float64)[: len(totals)][filled]


def confidence_band(n: int) -> tuple[NDArray[np.float64], ...]:
    """Expected -log10 p with pointwise 95% limits: the i-th of n uniforms is Beta(i, n - i + 1)."""
    ranks = spread_ranks(n, exact=20, others=100)
    limits = (-np.log10(betaincinv(ranks, n + 1 - ranks, level)) for level in (0.975, 0.025))
    return (-np.log10(ranks / (n + 1)), *limits)


def qq_plot(
    neg_log10_p: ArrayLike,
    *,
    title: str = "",
    inflation: float | None = None,
    null: Curve | None = None,
) -> Sketch:
    """A QQ plot with its 95% band, genomic control `inflation` and a permutation `null`."""
    figure, (axes,) = style.fixed_figure(2.9, 2.9, left=0.56)
    axes.set_title(style.shorten(title, 32))
    axes.set_xlabel(f"Expected {style.NEG_LOG10_P}")
    expected, observed = qq_points(neg_log10_p)
    if not len(observed):
        style.say_empty(axes, "No variant was tested")
        return figure
    x, low, high = confidence_band(int((~np.isnan(np.asarray(neg_log10_p))).sum()))
    if null is not None:  # Pooled replicates reach further than one scan does.
        null = (null[0][null[0] <= expected[0]], null[1][null[0] <= expected[0]])
    scale = SignificanceAxis(highest(observed, highest(null[1] if null else [], high[0])))
    axes.fill_between(x, low, high, color=style.PALE, label="95% band")
    axes.plot(x, x, color=style.INK, linewidth=0.5)
    label = "Observed"
    if inflation is not None and np.isfinite(inflation):
        label += f", λ = {inflation:.3f}"
    style.dots(axes, expected, scale.height(observed), style.BLUE, label=label)
    if null is not None:
        axes.plot(null[0], scale.height(null[1]), color=style.VERMILION, label="Permutation null")
    scale.apply(axes)
    axes.set_ylabel(f"Observed {scale.label}", size=7 if scale.knee else 8)
    axes.set(xlim=(0, 1.04 * expected[0]), ylim=(0, 1.3 * scale.top))
    axes.legend(loc="upper left", borderaxespad=0.2, handlelength=1.2, labelspacing=0.3)
    return figure


def frequency_qq_plot(neg_log10_p: np.ndarray, maf: np.ndarray, *, title: str) -> Sketch:
    """A QQ curve for each band of minor allele frequency that holds a tested variant."""
    figure, (axes,) = style.fixed_figure(2.9, 2.9, left=0.56)
    axes.set_title(style.shorten(title, 32))
    axes.set_xlabel(f"Expected {style.NEG_LOG10_P}")
    tested = ~np.isnan(neg_log10_p)
    if not tested.any():
        style.say_empty(axes, "No variant was tested")
        return figure
    reach = np.log10(tested.sum() + 1)
    scale = SignificanceAxis(highest(neg_log10_p[tested], reach))
    axes.plot((0, reach), (0, reach), color=style.INK, linewidth=0.5)
    for (label, least), colour in zip(_FREQUENCY_BANDS.items(), style.PALETTE, strict=False):
        if (band := tested & (maf >= least)).any():
            expected, observed = qq_points(neg_log10_p[band])
            label = f"MAF {label} ({band.sum():,})"
            style.dots(axes, expected, scale.height(observed), colour, label=label)
            tested &= ~band
    scale.apply(axes)
    axes.set_ylabel(f"Observed {scale.label}", size=7 if scale.knee else 8)
    axes.set(xlim=(0, 1.04 * reach), ylim=(0, 1.4 * scale.top))
    axes.legend(loc="upper left", borderaxespad=0.2, handlelength=1.2, labelspacing=0.3)
    return figure


def normal_plot(theoretical: ArrayLike, panels: Mapping[str, ArrayLike], *, title: str) -> Sketch:
    """One panel per set of standardised residual quantiles, against the normal's quantiles."""
    figure, all_axes = style.fixed_figure(style.PAIR_WIDTH, 2.6, len(panels))
    x = np.asarray(theoretical)
    for axes, (name, quantiles) in zip(all_axes, panels.items(), strict=True):
        style.dots(axes, x, np.asarray(quantiles), style.BLUE)
        axes.diagonal(linewidth=0.5)
        axes.set_title(f"{style.shorten(title, 44 // len(panels))}: {name}", size=8)
        axes.set_xlabel("Normal quantile")
    all_axes[0].set_ylabel("Standardised residual")
    return figure
