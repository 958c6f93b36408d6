"""Gather the related pairs, and remove as few people as leaves none."""

import logging
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from traitwise.config.base import SampleTable
from traitwise.errors import InputError
from traitwise.findings import Findings
from traitwise.io import sample_tables
from traitwise.io.kinship_table import read_kinship_table
from traitwise.io.output import load_state, read_tsv, write_tsv
from traitwise.stats import kinship, relatedness
from traitwise.stats.unrelated import unrelated_set
from traitwise.steps.cohort import id_columns, write_cohort
from traitwise.steps.structure.kinship import REMEDIES, Estimates, Setup

_KING = (
    "Manichaikul A, Mychaleckyj JC, Rich SS, Daly K, Sale M, Chen WM (2010). Robust relationship "
    "inference in genome-wide association studies. Bioinformatics 26:2867-2873."
)
_DEGREES = ("Duplicate or twin", "First-degree", "Second-degree", "Third-degree")
_MANY_REMOVED, _MANY_RELATED = 0.25, 0.5
_INBRED = 0.2
_DUPLICATE = 0.45  # siblings can pass the usual 0.354 in a species with few chromosomes


def remove_relatives(
    *,
    screened: Path,
    estimates: list[Path] | None = None,
    kinship_table: Path | None = None,
    max_kinship: float,
    phenotypes: SampleTable | None = None,
    prefer_columns: list[str] | None = None,
    samples: Path,
    pairs: Path,
    steps: Path,
    findings: Path,
) -> None:
    table, found = read_tsv(screened), Findings()
    passed = (table["reason"] == "").to_numpy()
    if kinship_table:
        related = _given_pairs(kinship_table, table, max_kinship, found)
    else:
        related = _estimated_pairs(estimates or [], np.flatnonzero(passed), max_kinship, found)
    related = related.sort_values(["first", "second"])
    first, second = related.loc[related["kinship"] > max_kinship, ["first", "second"]].to_numpy().T
    preferences = _preferences(table, phenotypes, prefer_columns) if len(first) else []
    removed = ~unrelated_set(len(table), first, second, preferences)
    table.loc[removed, "reason"] = "related"

    degrees = relatedness.degree(related["kinship"].to_numpy())
    twins = related.loc[related["kinship"] > _DUPLICATE, ["first", "second"]].to_numpy().T
    kept_first = [(~removed).astype(np.int64), *preferences]
    table["duplicate"] = ~unrelated_set(len(table), twins[0], twins[1], kept_first)
    for degree, name in enumerate(_DEGREES):
        found.facts.setdefault(f"{name} pairs", f"{(degrees == degree).sum():,}")
    found.methods += (
        f" To leave no pair with a kinship above {max_kinship:g}, {removed.sum():,} samples "
        "were removed."
    )
    _warn_if_mostly_related(found, passed.sum(), len(np.union1d(first, second)), removed.sum())
    write_tsv(_named(related, table), pairs)
    write_cohort(table, samples, steps, found)
    found.write(findings)


def _estimated_pairs(
    estimates: list[Path], members: NDArray[np.int64], max_kinship: float, found: Findings
) -> pd.DataFrame:
    tiles: list[Estimates] = []
    for path in estimates:
        tiles.append(load_state(path))
        kinship.refuse_too_many(sum(len(t.pairs) for t in tiles), tiles[0].setup.screen.threshold)
    pairs = pd.DataFrame(np.concatenate([tile.pairs for tile in tiles]))
    setup = tiles[0].setup
    n_variants, least = setup.screen.n_variants, setup.least_detectable
    if max_kinship < least:
        raise InputError(
            f"{n_variants:,} common autosomal variants are too few to tell a kinship of "
            f"{max_kinship:g} from chance among {len(members):,} samples. That takes about "
            f"{np.ceil(n_variants * (least / max_kinship) ** 2):,.0f}, or a qc.max_kinship above "
            f"{least:.3f}. {REMEDIES}"
        )
    _describe_estimates(found, setup, max_kinship, int((pairs["kinship"] > max_kinship).sum()))
    return pairs.assign(first=members[pairs["first"]], second=members[pairs["second"]])


def _describe_estimates(found: Findings, setup: Setup, max_kinship: float, n_close: int) -> None:
    n_variants, threshold = setup.screen.n_variants, setup.screen.threshold
    found.facts["Variants for kinship"] = f"{n_variants:,}"
    found.facts["Pairs listed"] = f"kinship of {threshold:.3g} or more"
    found.methods = (
        f"Kinship was estimated with KING-robust (Manichaikul et al. 2010) from {n_variants:,} "
        "common autosomal variants."
    )
    found.citations.append(_KING)
    for name, bound in zip(_DEGREES, relatedness.DEGREE_BOUNDS, strict=True):
        if threshold > bound:
            found.facts[f"{name} pairs"] = "too few variants to find them all"
    if setup.standard_error > 0:
        found.facts["Standard error of a kinship"] = f"{setup.standard_error:.2g}"
        chance = partial(
            relatedness.chance_pairs, setup.n_samples, standard_error=setup.standard_error
        )
        if chance(threshold) > 1:
            found.facts["Pairs listed"] += "; the most distant include some by chance"
        if n_close and chance(max_kinship) > 1:
            found.warnings.append(
                f"Kinship is imprecise (standard error {setup.standard_error:.2g}), as the "
                "variants are few or cover little of the genome. Some of the "
                f"{n_close:,} pairs above qc.max_kinship may be unrelated. {REMEDIES}"
            )
    if setup.inbreeding > _INBRED:
        found.warnings.append(
            f"Heterozygous calls are {setup.inbreeding:.0%} fewer than expected. In inbred samples "
            "KING-robust underestimates kinship, so relatives may remain. Give known pairs "
            "(structure.kinship_table)."
        )


def _given_pairs(
    path: Path, table: pd.DataFrame, max_kinship: float, found: Findings
) -> pd.DataFrame:
    rows = read_kinship_table(path, table)
    passed = np.append(table["reason"] == "", False)
    first, second = rows["first"].to_numpy(), rows["second"].to_numpy()
    ours = passed[first] & passed[second] & (first != second)
    found.facts["Pairs in structure.kinship_table"] = (
        f"{len(rows):,}, of which {ours.sum():,} are of two samples that pass QC"
    )
    if unknown := (ours & rows["kinship"].isna()).sum():
        found.warnings.append(f"{unknown:,} pairs in structure.kinship_table have no kinship.")
    found.methods = "Kinship coefficients were taken from an existing table."
    listed = ours & (rows["kinship"] >= min(relatedness.THIRD_DEGREE, max_kinship))
    pairs = rows.assign(first=np.minimum(first, second), second=np.maximum(first, second))[listed]
    return pairs.sort_values("kinship").drop_duplicates(["first", "second"], keep="last")


def _preferences(
    table: pd.DataFrame, phenotypes: SampleTable | None, columns: list[str] | None
) -> list[NDArray[np.int64]]:
    """Having any phenotype, then having many, then having few missing calls."""
    call_rate = np.rint(1e6 * (1 - table["missing_rate"].fillna(1).to_numpy())).astype(np.int64)
    if phenotypes is None or columns == []:
        return [call_rate]
    file = sample_tables.SampleTable(phenotypes.path, phenotypes.id_column)
    values = file.count_values(table, columns, phenotypes.missing_codes)
    return [np.minimum(values, 1), values, call_rate]


def _warn_if_mostly_related(found: Findings, total: int, related: int, removed: int) -> None:
    if removed > _MANY_REMOVED * total or related > _MANY_RELATED * total:
        warning = (
            f"MUCH OF THE COHORT IS RELATED: {related:,} of {total:,} samples have a relative "
            f"above qc.max_kinship, and only {total - removed:,} are left to analyse, except in "
            "an analysis with `mixed_model`, which keeps relatives. If this is unexpected, "
            "look for contaminated or duplicated samples in qc/kinship.tsv."
        )
        found.warnings.insert(0, warning)
        logging.getLogger(__name__).warning(warning)
        # A later step may fail for lack of samples, and then there is no report to say why.
        print(f"Warning: {warning}", file=sys.stderr)


def _named(pairs: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    names = {
        f"{column}{number}": table[column].to_numpy()[pairs[side]]
        for number, side in ((1, "first"), (2, "second"))
        for column in id_columns(table)
    }
    values = {name: pairs[name].to_numpy() for name in ("kinship", "ibs0", "het_het", "n_variants")}
    return pd.DataFrame(names | values)
