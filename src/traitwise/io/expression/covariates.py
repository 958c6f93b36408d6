"""Covariate tables with one row per sample, or one row per covariate."""

import numpy as np
import pandas as pd

from traitwise.config.base import Covariates
from traitwise.errors import InputError
from traitwise.io.expression.donors import Donors
from traitwise.io.sample_ids import FID_NAMES, IID_NAMES
from traitwise.io.sample_tables import SampleTable
from traitwise.io.sample_values import typed_column
from traitwise.io.tables import Table, examples


def read_covariates(section: Covariates, donors: Donors, samples: list[str]) -> pd.DataFrame:
    """One row for each of a tissue's `samples`: float64 or Categorical, NaN where absent.

    The table may be labelled by sample or by donor.
    """
    cells, names = _oriented(section, donors)
    wanted = names if section.columns is None else section.columns
    if absent := [name for name in (*wanted, *section.categorical) if name not in cells]:
        raise InputError(
            f"{section.path}: no covariate {examples(absent)} (columns). "
            f"It has {examples(names, 8)}."
        )
    rows = _rows_of(samples, list(cells.index), donors, section)
    found = np.flatnonzero(rows >= 0)
    cells = cells.iloc[rows[found]]
    values = {
        name: typed_column(
            cells, name, section.path, section.missing_codes, name in section.categorical
        )
        for name in wanted
    }
    return pd.DataFrame(values, index=found).reindex(range(len(samples)))


def _oriented(section: Covariates, donors: Donors) -> tuple[pd.DataFrame, list[str]]:
    """Text cells indexed by sample, and the covariates that are used by default."""
    path = section.path
    table = Table(path, expect=[section.id_column] if section.id_column else IID_NAMES + FID_NAMES)
    id_column = section.id_column or table.find(IID_NAMES) or table.names[0]
    ids = table.read([id_column])[id_column]
    if section.id_column or donors.count(list(ids)) > donors.count(table.names[1:]):
        names = SampleTable(path, id_column or None).value_names if id_column else table.names[1:]
        used = {*(names if section.columns is None else section.columns), *section.categorical}
        cells = table.read([name for name in table.names if name in used])
        return cells.set_axis(pd.Index(ids, name="sample")), names
    if not donors.count(table.names[1:]):
        raise InputError(
            f"{path}: neither the header ({examples(table.names[1:])}) nor the first column "
            f"({examples(ids)}) names genotyped donors ({examples(donors.people['IID'])}). "
            "Map samples to donors with sample_map or donor_pattern."
        )
    frame = table.read()
    labels = frame.iloc[:, 0]
    if donors.count(table.names[:1]) or (labels == "").any():
        raise InputError(
            f"{path}: the header names donors, so each row must begin with its covariate's name. "
            "Add the names as a first column."
        )
    if labels.duplicated().any():
        raise InputError(
            f"{path}: covariate {examples(labels[labels.duplicated()], 1)} is on two rows. "
            "Rename one."
        )
    index = pd.Index(table.names[1:], name="sample")
    cells = pd.DataFrame(frame.iloc[:, 1:].to_numpy().T, index, list(labels), dtype=str)
    cells.attrs = frame.attrs
    return cells, list(labels)


def _rows_of(
    samples: list[str], labels: list[str], donors: Donors, section: Covariates
) -> np.ndarray:
    """Each sample's own row; else its donor's; else -1. Another sample's row never stands in."""
    own_donor = [donors.of(sample) for sample in samples]
    by_sample = any(donors.of(label) != label for label in labels)
    if by_sample and own_donor == samples:
        labels = [donors.of(label) for label in labels]
    index = pd.Index(labels)
    if len(twice := index[index.duplicated() & index.isin([*samples, *own_donor])]):
        raise InputError(
            f"{section.path}: {examples(twice[:1])} is there twice. Keep one entry per donor."
        )
    positions = {label: row for row, label in enumerate(labels)}
    pairs = zip(samples, own_donor, strict=True)
    rows = np.array([positions.get(sample, positions.get(donor, -1)) for sample, donor in pairs])
    if (rows < 0).all():
        raise InputError(
            f"{section.path}: none of its samples ({examples(labels)}) is in the tissue "
            f"({examples(samples)}). Give each tissue its own covariates."
        )
    return rows
