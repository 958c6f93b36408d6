"""What the PGS Catalog's scoring files add to a table of effects.

Their columns are specified at https://www.pgscatalog.org/downloads/#scoring_columns. Any weights of
0, 1 and 2 copies are kept as `beta`, the step from 0 copies to 1, and `dominance`, what the step
from 1 to 2 adds to that. The weight of 0 copies shifts everyone's score alike, and is left out.
"""

import re
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.errors import InputError
from traitwise.io.sumstats.mapping import ColumnMapping
from traitwise.io.sumstats.statistics import Floats, bounded, field, flag
from traitwise.io.tables import MISSING, examples
from traitwise.io.tables.numbers import cell_error
from traitwise.text_files import text_blocks

_PLACE = ("chromosome", "base_pair_location")
# The Catalog's own, on the build in the file's name; then the authors', on theirs.
_PLACES = (("hm_chr", "hm_pos"), ("chr_name", "chr_position"))
_IDS = ("rsID", "hm_rsID")
_SEVERAL_VARIANTS = ("is_haplotype", "is_diplotype", "is_interaction")
_RATIO = r"(?i)\s*(OR|HR|OR/HR|(odds|hazard)[ _]ratio( \(\w+\))?)\s*"
_INSTEAD = "Remove such rows, or compute the score elsewhere and give it as `score`"


def refuse_compound_rows(chunk: pd.DataFrame, mapping: ColumnMapping) -> None:
    """Rows whose part in the score depends on more than one variant's dosage."""
    columns, path = mapping.columns, mapping.source.path
    for name in _SEVERAL_VARIANTS:
        if (flagged := flag(chunk, mapping, name)).any():
            cause = f"marks a weight of several variants, which can't be scored here. {_INSTEAD}"
            raise cell_error(chunk, columns[name], flagged, path, cause)
    if name := columns.get("inclusion_criteria", ""):
        conditional = ~chunk[name].isin(MISSING).to_numpy()
        if conditional.any():
            cause = f"sets a condition on a weight, which can't be applied here. {_INSTEAD}"
            raise cell_error(chunk, name, conditional, path, cause)
    if "accession" in columns and len(scores := chunk[columns["accession"]].unique()) > 1:
        raise InputError(f"{path}: holds several scores ({examples(scores)}). Keep one.")


def has_unlogged_ratios(start: pd.DataFrame, mapping: ColumnMapping) -> bool:
    """Whether `weight_type` says OR or HR, and the weights may be: some files mean logarithms."""
    if column := mapping.columns.get("weight_type"):
        stated = start[column].str.fullmatch(_RATIO).to_numpy(bool)
    else:
        stated = np.full(len(start), bool(re.fullmatch(_RATIO, _weight_type(mapping.source.path))))
    weights = field(start, mapping, "beta")[stated]
    return bool((weights > 0).any() and not (weights <= 0).any() and np.nanmedian(weights) > 0.5)


def _weight_type(path: Path) -> str:
    """From the lines above the header, which only a text file has."""
    with suppress(InputError), closing(text_blocks(path)) as blocks:
        if found := re.search(rb"^#weight_type=(.*)", next(blocks, b""), re.MULTILINE):
            return found[1].decode()
    return ""


def best_placement(
    start: pd.DataFrame, mapping: ColumnMapping, positions: pd.Index, ids: pd.Index
) -> ColumnMapping:
    """Match by whichever finds most of the first rows: either build's positions, or the IDs."""
    columns, named = dict(mapping.columns), mapping.source.columns.model_dump(exclude_none=True)
    by_id = {name: (ids.get_indexer(start[name]) >= 0).sum() for name in _IDS if name in start}
    if by_id and "rsid" not in named:
        columns["rsid"] = max(by_id, key=by_id.__getitem__)
    by_place = {
        pair: (positions.get_indexer(pd.to_numeric(start[pair[1]], errors="coerce")) >= 0).sum()
        for pair in _PLACES
        if set(pair) <= set(start)
    }
    if by_place and not named.keys() & _PLACE:
        best = max(by_place, key=by_place.__getitem__)
        columns |= dict(zip(_PLACE, best, strict=True))
        if by_place[best] < by_id.get(columns.get("rsid", ""), 0):
            columns = {key: name for key, name in columns.items() if key not in _PLACE}
    return replace(mapping, columns=columns)


def placement_columns(mapping: ColumnMapping) -> list[str]:
    """The columns that `best_placement` chooses among."""
    names = (*_IDS, *(name for pair in _PLACES for name in pair))
    return [name for name in names if name in mapping.table.names]


def genotype_weights(
    chunk: pd.DataFrame, mapping: ColumnMapping, beta: Floats
) -> dict[str, Floats]:
    """`beta` and `dominance`, from the file's weights and the columns that qualify them."""
    with np.errstate(divide="ignore"):
        ratio = np.log(bounded(chunk, mapping, "spare_odds_ratio", 0, np.inf))
    beta = np.where(np.isnan(beta) & np.isfinite(ratio), ratio, beta)
    dominant, recessive = (_model(chunk, mapping, name) for name in ("dominant", "recessive"))
    if (both := dominant & recessive).any():
        cause = "is on a row that is also marked dominant. Keep one of the two"
        column = mapping.columns.get("is_recessive") or mapping.columns["effect_type"]
        raise cell_error(chunk, column, both, mapping.source.path, cause)
    one, two = np.where(recessive, 0 * beta, beta), np.where(dominant | recessive, beta, 2 * beta)
    own = np.stack([field(chunk, mapping, f"dosage_{copies}_weight") for copies in range(3)])
    given = ~np.isnan(own).all(axis=0)
    if (partial := given & np.isnan(own).any(axis=0)).any():
        raise InputError(
            f"{mapping.source.path}, {chunk.index.name} {chunk.index[partial][0]}: give all three "
            "of dosage_0_weight, dosage_1_weight and dosage_2_weight, or none."
        )
    one, two = np.where(given, own[1:] - own[0], [one, two])
    return {"beta": one, "dominance": two - 2 * one}


def other_alleles(stated: pd.Series, inferred: pd.Series) -> pd.Series:
    """The Catalog's inference fills the gaps. A choice of alleles, as in A/G, names none."""
    other = stated.mask(stated == "", inferred)
    return other.mask(other.str.contains("/", regex=False), "")


def summed_repeats(table: pd.DataFrame) -> pd.DataFrame:
    """Every row is a term of the score, so those of one variant and allele add up."""
    keys = [*_PLACE, "rsid", "effect_allele", "other_allele"]
    if not (repeated := table.duplicated(keys)).any():
        return table
    return table.assign(**table.groupby(keys)[["beta", "dominance"]].transform("sum"))[~repeated]


def _model(chunk: pd.DataFrame, mapping: ColumnMapping, name: str) -> np.ndarray:
    """The Catalog's own calculator rewrites the two flags as one column, `effect_type`."""
    flagged = flag(chunk, mapping, f"is_{name}")
    if column := mapping.columns.get("effect_type"):
        return flagged | chunk[column].str.lower().isin([name, f"is_{name}"]).to_numpy()
    return flagged
