"""Pairs of variants at one position or with one ID, before their alleles are compared."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from traitwise.errors import InputError

BUILD_REMEDY = "Lift the positions over to the genotypes' build, or match by ID (match_by: rsid)."
_BUILD_SAMPLE = 50_000
_MOST_PER_LOCUS = 100

Keys = NDArray[np.int64]


def candidate_pairs(
    source: pd.DataFrame, target: pd.DataFrame, name: Path | str, by_id: bool
) -> pd.DataFrame:
    """Columns `source` and `target` (row positions) and `locus`, which pairs at one site share."""
    source_loci, target_loci = _locus_keys(source, target)
    if by_id:
        source_loci = np.full(len(source), -1)
    _refuse_other_build(source, target, source_loci, target_loci, name)
    by_position = _join(source_loci, target_loci)
    unplaced = np.flatnonzero(source_loci < 0)
    if not len(unplaced):
        return by_position
    by_name = _join(*_id_keys(_ids(source).iloc[unplaced], _ids(target)))
    by_name = by_name.assign(source=unplaced[by_name["source"]], locus=-1 - by_name["locus"])
    return pd.concat([by_position, by_name], ignore_index=True)


def _ids(frame: pd.DataFrame) -> pd.Series:
    for column in ("rsid", "marker_id"):
        if column in frame:
            return frame[column].astype(str)
    return pd.Series("", frame.index, dtype=str)


def _locus_keys(source: pd.DataFrame, target: pd.DataFrame) -> tuple[Keys, Keys]:
    """One number per chromosome and position; -1 without a position."""
    frames = (source, target)
    codes, _ = pd.factorize(pd.concat([frame["chromosome"].astype(str) for frame in frames]))
    position = np.concatenate([frame["base_pair_location"].to_numpy(np.int64) for frame in frames])
    keys = np.where(position > 0, (codes.astype(np.int64) << 36) + position, -1)
    return keys[: len(source)], keys[len(source) :]


def _id_keys(source: pd.Series, target: pd.Series) -> tuple[Keys, Keys]:
    ids = pd.concat([source, target])
    keys, _ = pd.factorize(ids.mask(ids.isin(("", "."))))
    return keys[: len(source)], keys[len(source) :]


def _join(source: Keys, target: Keys) -> pd.DataFrame:
    order = np.argsort(target, kind="stable")
    ordered = target[order]
    # Sorted queries keep the search in cache.
    rows = np.argsort(source, kind="stable")
    rows = rows[source[rows] >= 0]
    start = np.searchsorted(ordered, source[rows])
    counts = np.searchsorted(ordered, source[rows], side="right") - start
    # A placeholder that many variants share identifies none of them.
    counts[counts > _MOST_PER_LOCUS] = 0
    offsets = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    rows = np.repeat(rows, counts)
    matched = order[np.repeat(start, counts) + offsets]
    return pd.DataFrame({"source": rows, "target": matched, "locus": source[rows]})


def _refuse_other_build(
    source: pd.DataFrame, target: pd.DataFrame, source_loci: Keys, target_loci: Keys, name: object
) -> None:
    placed = np.flatnonzero(source_loci >= 0)
    sample = np.flatnonzero(target_loci >= 0)[:: len(target) // _BUILD_SAMPLE + 1]
    target_ids = _ids(target).iloc[sample]
    placed = placed[_ids(source).isin(target_ids.unique()).to_numpy()[placed]]
    pairs = _join(*_id_keys(_ids(source).iloc[placed], target_ids))
    rows, cohort = placed[pairs["source"]], sample[pairs["target"]]
    moved = source_loci[rows] != target_loci[cohort]
    lost = pd.Series(moved).groupby(pairs["locus"]).all()
    if 2 * lost.sum() <= len(lost) or np.isin(target_loci[sample], source_loci).sum() > 2 * len(
        lost
    ):
        return
    first = int(np.argmax(moved))
    theirs, ours = source.iloc[rows[first]], target.iloc[cohort[first]]
    raise InputError(
        f"{name}: the genome builds differ. Of {len(lost):,} IDs shared with the genotypes, "
        f"{lost.sum():,} are at another position: {_ids(source).iloc[rows[first]]} is at "
        f"{theirs['chromosome']}:{theirs['base_pair_location']} here and at "
        f"{ours['chromosome']}:{ours['base_pair_location']} there. {BUILD_REMEDY}"
    )
