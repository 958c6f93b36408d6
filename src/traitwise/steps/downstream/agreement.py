"""Compare two traits' results, such as those of an observed trait and its imputed version."""

from pathlib import Path

import pandas as pd

from traitwise.findings import Exhibit, Findings
from traitwise.io.output import read_tsv
from traitwise.io.results import VARIANT_COLUMNS
from traitwise.report.downstream_figures import agreement_figure
from traitwise.report.style import save_figure

_KEYS = ("FID", "IID", "column", "test", *(f"{c}_{i}" for c in VARIANT_COLUMNS for i in (1, 2)))


def run(
    *, tables: list[Path], names: list[str], figure: Path, findings: Path, pdf: bool = False
) -> None:
    first, second = (_keyed(path) for path in tables)
    both = first.merge(second, on=[key for key in (*_KEYS, "repeat") if key in first])
    save_figure(agreement_figure(both, (names[0], names[1])), figure, pdf)
    caption = "The results that both traits have, with Pearson's r."
    Findings(figures=[Exhibit(f"{names[1]} against {names[0]}", figure, caption)]).write(findings)


def _keyed(path: Path) -> pd.DataFrame:
    table = read_tsv(path, text=_KEYS)
    # Two variants may share position, alleles and ID.
    return table.assign(
        repeat=table.groupby([k for k in _KEYS if k in table], dropna=False).cumcount()
    )
