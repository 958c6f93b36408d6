"""Principal components from elsewhere: scores of samples, or loadings of variants."""

from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from traitwise.config.structure import Pca
from traitwise.errors import InputError
from traitwise.io.chromosomes import normalise
from traitwise.io.sample_tables import SampleTable, read_numbers
from traitwise.io.tables import Table, examples, numeric_matrix
from traitwise.io.tables.numbers import cell_error

_LABELS = ["chromosome", "effect_allele", "other_allele", "marker_id"]
_NUMBERS = ["base_pair_location", "effect_allele_frequency"]


def pc_names(count: int) -> list[str]:
    return [f"PC{number}" for number in range(1, count + 1)]


def read_scores(config: Pca, samples: pd.DataFrame) -> pd.DataFrame:
    """At most `config.components` columns of `config.path`, in the order of `samples`."""
    assert config.path is not None
    names = SampleTable(config.path, config.id_column).value_names
    columns = config.columns or _leading(names, config.components)
    if not columns:
        raise InputError(
            f"{config.path}: no column PC1 among {examples(names, 6)}. "
            "Name the components in pca.columns."
        )
    return read_numbers(config, samples, columns[: config.components], "pca.columns")


def read_loadings(path: Path, components: int) -> tuple[pd.DataFrame, NDArray[np.float64]]:
    """The variants of a `pca/loadings.tsv.gz`, and at most `components` columns of loadings."""
    table = Table(path, expect=_LABELS)
    if absent := [name for name in (*_LABELS, *_NUMBERS, "PC1") if name not in table.names]:
        raise InputError(
            f"{path}: lacks {examples(absent, 7)}. Name the pca/loadings.tsv.gz of another run "
            "(pca.loadings)."
        )
    numbers = [*_NUMBERS, *_leading(table.names, components)]
    text = table.read([*_LABELS, *numbers])
    if text.empty:
        raise InputError(f"{path}: holds no variants (pca.loadings).")
    values = numeric_matrix(text, numbers, None, path)
    bad = np.isnan(values)
    bad[:, 1] |= (values[:, 1] < 0) | (values[:, 1] > 1)
    for name, cells in zip(numbers, bad.T, strict=True):
        if cells.any():
            raise cell_error(text, name, cells, path, "is missing or out of range (pca.loadings)")
    sites = text[_LABELS].assign(
        chromosome=normalise(text["chromosome"]),
        base_pair_location=values[:, 0].astype(np.int64),
        effect_allele_frequency=values[:, 1],
    )
    return sites.reset_index(drop=True), values[:, 2:]


def _leading(names: list[str], most: int) -> list[str]:
    """The columns PC1, PC2... as far as they go, in any case, or as `plink2 --score` names them."""
    spelling = {name.upper().removesuffix("_AVG"): name for name in names}
    return [spelling[name] for name in takewhile(spelling.__contains__, pc_names(most))]
