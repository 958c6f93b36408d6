"""The figure of a `sets` analysis."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from traitwise.report import style
from traitwise.report.axes import GenomeAxis


def sets_figure(table: pd.DataFrame, tests: Mapping[str, str], trait: str, alpha: float) -> Figure:
    """Each test along the genome, and against its null quantiles. `tests` maps prefix to label."""
    figure, (along, quantiles) = style.new_figure(height=2.7, columns=2, width_ratios=(2.2, 1))
    along.set(title=style.shorten(trait, 50), ylabel=style.NEG_LOG10_P)
    quantiles.set(xlabel=f"Expected {style.NEG_LOG10_P}")
    table = table.dropna(subset=[f"{test}_neg_log_10_p_value" for test in tests], how="all")
    if table.empty:
        style.say_empty(along, "No set could be tested")
        return figure
    places = table["chromosome"].to_numpy(), table["start"].to_numpy(np.int64)
    genome = GenomeAxis([places])
    x, _ = genome.locate(*places)
    for (test, label), colour in zip(tests.items(), style.PALETTE, strict=False):
        log_p = table[f"{test}_neg_log_10_p_value"].to_numpy()
        style.dots(along, x, log_p, colour)
        observed = np.sort(log_p[~np.isnan(log_p)])[::-1]
        expected = -np.log10((np.arange(len(observed)) + 0.5) / max(len(observed), 1))
        style.dots(quantiles, expected, observed, colour, label=label)
    genome.apply(along)
    along.axhline(-np.log10(alpha), color=style.GREY, linewidth=0.6, linestyle="--")
    quantiles.axline((0, 0), slope=1, color=style.GREY, linewidth=0.6)
    quantiles.legend(loc="upper left", markerscale=1.6)
    return figure
