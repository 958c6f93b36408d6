"""One method's numbers against another's."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from traitwise.report import style
from traitwise.report.thinning import distinct_points


def draw_scatter(
    axes: style.AnyAxes,
    x: ArrayLike,
    y: ArrayLike,
    *,
    x_label: str,
    y_label: str,
    title: str = "",
    highlight: NDArray[np.bool_] | None = None,
    highlight_label: str = "Significant",
    identity: bool = True,
) -> None:
    """Draw y against x with Pearson's r of all finite pairs, however many are thinned away.

    `identity` adds the line y = x and equal limits; leave it off when the units differ.
    """
    xs, ys = np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64)
    finite = np.isfinite(xs) & np.isfinite(ys)
    axes.set_xlabel(style.shorten(x_label, 44))
    axes.set_ylabel(style.shorten(y_label, 40))
    axes.set_title(style.shorten(title, 36))
    axes.locator_params(nbins=5)
    if not finite.any():
        style.say_empty(axes, "Nothing to compare")
        return
    shown = distinct_points(xs, ys, (400, 400))
    size = 2.0 if len(shown) > 500 else 3.5
    style.dots(axes, xs[shown], ys[shown], style.BLUE if highlight is None else "#B0B0B0", size)
    if highlight is not None and highlight.any():
        style.dots(axes, xs[highlight], ys[highlight], style.BLUE, 3, label=highlight_label)
        axes.legend(loc="lower right", borderaxespad=0.2, handlelength=1)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.1 * (high - low))  # Room for the summary.
    if identity:
        limits = (*axes.get_xlim(), *axes.get_ylim())
        span = (min(limits), max(limits))
        axes.plot(span, span, color=style.INK, linewidth=0.5)
        axes.set(xlim=span, ylim=span)
    xs, ys = xs[finite], ys[finite]
    summary = f"n = {len(xs):,}"
    if len(xs) > 2 and np.ptp(xs) > 0 and np.ptp(ys) > 0:
        summary = f"r = {np.corrcoef(xs, ys)[0, 1]:.3f}, {summary}"
    style.write_in(axes, 0.03, 0.98, summary, va="top", size=7)
