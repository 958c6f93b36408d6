"""Scatter plots of an imputed trait, and of its scan, against the real ones."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from traitwise.report import style
from traitwise.report.scatter import draw_scatter
from traitwise.report.sketch import Sketch

_PANELS = {
    "beta": "Effect",
    "standard_error": "Standard error",
    "neg_log_10_p_value": style.NEG_LOG10_P,
}


def trait_scatter(observed: np.ndarray, others: Mapping[str, np.ndarray], trait: str) -> Sketch:
    width = style.HALF_WIDTH if len(others) == 1 else style.FULL_WIDTH
    figure, panels = style.fixed_figure(width, 3.3, len(others), left=0.7, right=0.2)
    for axes, (name, values) in zip(panels, others.items(), strict=True):
        x_label, y_label = f"Observed {trait}", name.capitalize()
        draw_scatter(axes, observed, values, x_label=x_label, y_label=y_label, identity=False)
    return figure


def scan_scatter(
    scans: Mapping[str, pd.DataFrame], base: str, same_units: Collection[str]
) -> Figure:
    """A row of panels per scan but `base`. Those in `same_units` get the line of equality."""
    names = [name for name in scans if name != base]
    figure, grid = style.new_figure(
        height=2.4 * len(names), rows=len(names), columns=len(_PANELS), squeeze=False
    )
    for name, panels in zip(names, grid, strict=True):
        for axes, (column, title) in zip(panels, _PANELS.items(), strict=True):
            draw_scatter(
                axes,
                scans[base][column],
                scans[name][column],
                x_label=base.capitalize(),
                y_label=name.capitalize(),
                title=title,
                identity=name in same_units or column == "neg_log_10_p_value",
            )
    return figure
