"""Read summary statistics into one table of known columns."""

from collections import Counter
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from traitwise.config.sumstats import Sumstats
from traitwise.errors import InputError
from traitwise.io import chromosomes
from traitwise.io.results import is_thinned
from traitwise.io.sumstats import consistency, formats, scoring
from traitwise.io.sumstats.alleles import NOT_GENOTYPED
from traitwise.io.sumstats.mapping import ColumnMapping, inspect_sumstats
from traitwise.io.sumstats.statistics import bounded, flag, statistics
from traitwise.io.tables import MISSING
from traitwise.io.tables.numbers import cell_error

_LOW_CONFIDENCE = "flagged as of low confidence (sumstats.keep_low_confidence)"
_LOCUS = r"^(?P<chromosome>[^:]+):(?P<position>[0-9]{1,12})"
_VARIANT = _LOCUS + r"[:_](?P<ref>[^:_]+)[:_](?P<alt>[^:_]+)$"
_CHROMOSOME = r"(?i:chr)?(?:[0-9]+|0?[XYM]|MT|XY|PAR[12])"
_LOCUS_ID = rf"^(?P<chromosome>{_CHROMOSOME})[:_](?P<position>[0-9]{{1,12}})(?:$|[:_])"


@dataclass(frozen=True)
class SummaryStatistics:
    table: pd.DataFrame
    """Indexed by line. Text: chromosome, rsid, effect_allele, other_allele ("" if unknown);
    base_pair_location (0 if unknown); effect_is_reference; and, NaN if unknown, beta,
    standard_error, z, effect_allele_frequency, neg_log_10_p_value, n and intercept. A scoring
    file adds dominance (see `scoring`)."""
    mapping: ColumnMapping
    dropped: dict[str, int]
    """Rows of the file that are not in the table, by reason."""
    warnings: list[str]


def read_sumstats(
    source: Sumstats | Path | str,
    *,
    within: pd.DataFrame | None = None,
    first_rows: bool = False,
    weights: bool = False,
) -> SummaryStatistics:
    """Read a file of any known format. `beta` is the log odds ratio if it has odds ratios.

    `within`, a cohort's variants, bounds the memory: rows that share neither a position nor an ID
    with them are counted and let go. `first_rows` reads only the start of the file. `weights` says
    that the effects are those of a score: they may be non-additive, and need fit no p-value.
    """
    mapping = inspect_sumstats(source)
    is_score = mapping.format == formats.PGS_CATALOG
    cohort = None
    if within is not None:
        cohort = [pd.Index(within[name].unique()) for name in ("base_pair_location", "marker_id")]
    chunks = mapping.chunks(scoring.placement_columns(mapping) if is_score else ())
    first, warnings = list(islice(chunks, 2)), list[str]()
    if first:
        start = _additive(pd.concat(first), mapping)
        if is_score and cohort is not None:
            mapping = scoring.best_placement(start, mapping, *cohort)
        mapping, warnings = consistency.settle_p_scale(start, mapping)
        warnings += consistency.judge_file(start, mapping, weights)
    if not weights and is_thinned(mapping.source.path):
        warnings.append(
            f"{mapping.source.path}: lists only the variants that reached table_max_p. Effects "
            "that were chosen for their p-values are too large, and so is whatever is made from "
            "them. Write the source's table without table_max_p."
        )
    tally = consistency.RowTally(mapping, drop=not (weights or mapping.source.keep_inconsistent))
    parts, dropped, names = [], Counter[str](), set[str]()
    for whole in first if first_rows else chain(first, chunks):
        chunk = _additive(whole, mapping)
        dropped["not the additive test"] += len(whole) - len(chunk)
        part = _scoring_rows(chunk, mapping, weights) if is_score else _standardise(chunk, mapping)
        names.update(part["chromosome"].unique())
        usable = np.ones(len(part), bool)
        faults = _faults(part, cohort) | {consistency.CONTRADICTORY: tally.add(chunk)}
        if not mapping.source.keep_low_confidence:
            faults[_LOW_CONFIDENCE] = flag(chunk, mapping, "low_confidence")
        for reason, bad in faults.items():
            dropped[reason] += int((bad & usable).sum())
            usable &= ~bad
        parts.append(part[usable])
    if not first_rows or next(chunks, None) is None:
        warnings += tally.warnings()
    reasons = {reason: count for reason, count in dropped.items() if count}
    if not parts or not (first_rows or NOT_GENOTYPED in reasons or any(map(len, parts))):
        why = "; ".join(f"{count:,} rows: {reason}" for reason, count in reasons.items())
        raise InputError(
            f"{mapping.source.path}: no usable rows ({why or 'only a header'}), read as "
            f"{mapping.describe()}. Check the file and sumstats.columns."
        )
    table = pd.concat(parts)
    # Whether 23 means X can only be told from all of the file's chromosomes.
    if chromosomes.has_human_numbering(names):
        human = {name: chromosomes.normalise_name(name) for name in names}
        table["chromosome"] = table["chromosome"].replace(
            {a: b for a, b in human.items() if a != b}
        )
    if is_score and len(summed := scoring.summed_repeats(table)) < len(table):
        reasons["added to another row of its variant"], table = len(table) - len(summed), summed
    return SummaryStatistics(table, mapping, reasons, warnings)


def _additive(chunk: pd.DataFrame, mapping: ColumnMapping) -> pd.DataFrame:
    return chunk[chunk[mapping.columns["test"]] == "ADD"] if "test" in mapping.columns else chunk


def _scoring_rows(chunk: pd.DataFrame, mapping: ColumnMapping, weights: bool) -> pd.DataFrame:
    scoring.refuse_compound_rows(chunk, mapping)
    part = _standardise(chunk, mapping)
    inferred = _text(chunk, mapping, "inferred_other_allele").str.upper()
    part = part.assign(
        other_allele=scoring.other_alleles(part["other_allele"], inferred),
        **scoring.genotype_weights(chunk, mapping, part["beta"].to_numpy()),
    )
    if not weights and (part["dominance"].abs() > 0).any():
        raise InputError(
            f"{mapping.source.path}: has dominant, recessive or per-genotype weights. They can "
            "make a score (score_interaction.weights), but are no summary statistics."
        )
    return part


def _faults(part: pd.DataFrame, cohort: list[pd.Index] | None) -> dict[str, np.ndarray]:
    alleles = part["effect_allele"] + "/" + part["other_allele"]
    faults = {
        "no estimate": part["beta"].isna(),
        "several alternate alleles": alleles.str.contains(",", regex=False),
        "no effect allele": part["effect_allele"] == "",
        "no position or ID": (part["base_pair_location"] == 0) & (part["rsid"] == ""),
    }
    masks = {reason: bad.to_numpy() for reason, bad in faults.items()}
    if cohort is not None:
        positions, ids = cohort
        elsewhere = positions.get_indexer(part["base_pair_location"]) < 0
        masks[NOT_GENOTYPED] = elsewhere & (ids.get_indexer(part["rsid"]) < 0)
    return masks


def _standardise(chunk: pd.DataFrame, mapping: ColumnMapping) -> pd.DataFrame:
    part = pd.DataFrame(
        {**_locate(chunk, mapping), **_alleles(chunk, mapping), **statistics(chunk, mapping)},
        index=chunk.index,
    )
    if "minor_frequency" in mapping.columns:
        minor = _text(chunk, mapping, "minor_allele").str.upper()
        frequency = bounded(chunk, mapping, "minor_frequency", 0, 1)
        is_minor = minor == part["effect_allele"]
        part["effect_allele_frequency"] = np.where(is_minor, frequency, 1 - frequency)
    return part


def _text(chunk: pd.DataFrame, mapping: ColumnMapping, field: str) -> pd.Series:
    if field not in mapping.columns:
        return _series(pa.repeat("", len(chunk)), chunk.index)
    cells = chunk[mapping.columns[field]]
    return cells.mask(cells.isin(MISSING), "")


def _series(values: pa.Array, index: pd.Index) -> pd.Series:
    return pd.Series(pd.array(values, dtype="str"), index)


def _extract(cells: pd.Series, pattern: str, *groups: str) -> list[pd.Series]:
    found = pc.extract_regex(pa.array(cells, pa.large_string()), pattern)
    return [_series(pc.struct_field(found, name).fill_null(""), cells.index) for name in groups]


def _locate(chunk: pd.DataFrame, mapping: ColumnMapping) -> dict[str, pd.Series | np.ndarray]:
    rsid = _text(chunk, mapping, "rsid")
    if rsid.str.contains(",", regex=False).any():
        rsid = rsid.str.replace(",.*", "", regex=True)
    if {"chromosome", "base_pair_location"} <= set(mapping.columns):
        names = _text(chunk, mapping, "chromosome")
        position = _positions(chunk, mapping)
    else:
        from_variant = "variant" in mapping.columns
        cells = _text(chunk, mapping, "variant") if from_variant else rsid
        pattern = _LOCUS if from_variant else _LOCUS_ID
        names, digits = _extract(cells, pattern, "chromosome", "position")
        position = digits.replace("", "0").astype(np.int64).to_numpy()
    codes, distinct = pd.factorize(names)
    spelled = [chromosomes.normalise_name(name, human=False) for name in distinct]
    if mapping.format == formats.GWAS_SSF:
        spelled = ["MT" if name == "25" else name for name in spelled]
    normal = pa.array(spelled, pa.large_string())
    return {
        "chromosome": _series(normal.take(codes), chunk.index),
        "base_pair_location": np.where(names == "", 0, position.clip(0)).astype(np.int64),
        "rsid": rsid,
    }


def _positions(chunk: pd.DataFrame, mapping: ColumnMapping) -> np.ndarray:
    position = np.nan_to_num(bounded(chunk, mapping, "base_pair_location", -np.inf, 2**36 - 1))
    if (fraction := position % 1 != 0).any():
        column, path = mapping.columns["base_pair_location"], mapping.source.path
        cause = "is not a whole number. Name the position (sumstats.columns.base_pair_location)"
        raise cell_error(chunk, column, fraction, path, cause)
    return position


def _alleles(chunk: pd.DataFrame, mapping: ColumnMapping) -> dict[str, pd.Series]:
    def allele(field: str) -> pd.Series:
        return _text(chunk, mapping, field).str.upper()

    effect, other = allele("effect_allele"), allele("other_allele")
    if "variant" in mapping.columns:
        ref, alt = _extract(allele("variant"), _VARIANT, "ref", "alt")
        effect = effect if "effect_allele" in mapping.columns else alt
        other = ref.mask(effect == ref, alt)
    is_reference = allele("reference_side") == "EA"
    if "reference" in mapping.columns:
        ref, alt = allele("reference"), allele("alternate")
        is_reference = effect == ref
        if "other_allele" not in mapping.columns:
            other = ref.mask(is_reference, alt)
        # At such a site each effect is adjusted for the other alleles.
        other = other.mask(alt.str.contains(",", regex=False), alt)
    return {"effect_allele": effect, "other_allele": other, "effect_is_reference": is_reference}
