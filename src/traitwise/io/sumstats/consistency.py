"""Hold a file's effects, standard errors, test statistics and p-values against each other.

Each of beta / standard error, z and p gives the size of a row's statistic. With the rounding of the
printed digits it gives a range, and a row's gap is the distance between its ranges.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, product, starmap
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from traitwise.errors import InputError
from traitwise.io.sumstats import formats, scoring
from traitwise.io.sumstats.mapping import ColumnMapping
from traitwise.io.sumstats.statistics import P_SCALES, Floats, field, size_of_z
from traitwise.io.tables import MISSING
from traitwise.prose import and_joined

CONTRADICTORY = "effect, standard error and p-value contradict each other"
_KEEP = "sumstats.keep_inconsistent: true"
_DIGITS = r"^[^.,eE]*(?:[.,](?P<decimals>[0-9]*))?(?:[eE]\+?(?P<exponent>-?[0-9]{1,5}))?$"
# Programs print the smallest number that they can hold for any smaller p-value.
_CAPPED = 300
# A p-value may come from Student's t. Without a sample size, allow for a study this small.
_LEAST_FREEDOM = 50
_ENOUGH = 10


class Gaps(NamedTuple):
    """Per row, NaN where there is nothing to compare."""

    gap: Floats
    size: Floats
    """The larger of the two statistics that are furthest apart."""

    def typical(self) -> float:
        """The median gap as a share of the statistic, over the rows whose statistic can tell."""
        telling = (self.size >= 1) & ~np.isnan(self.gap)
        enough = telling.sum() >= _ENOUGH
        return float(np.median(self.gap[telling] / self.size[telling])) if enough else np.nan


def gaps(chunk: pd.DataFrame, mapping: ColumnMapping) -> Gaps:
    """Digits are counted only in the rows that differ without them."""
    # Some programs write the statistic without its sign.
    signed = bool((field(chunk, mapping, "z") < 0).any())
    found = _gaps(chunk, mapping, signed, rounded=False)
    if (doubtful := found.gap > 0.05 * found.size).any():
        found.gap[doubtful], found.size[doubtful] = _gaps(
            chunk[doubtful], mapping, signed, rounded=True
        )
    return found


@dataclass
class RowTally:
    """The rows that disagree with themselves, over all of a file's chunks."""

    mapping: ColumnMapping
    drop: bool
    dropped: int = 0
    kept: int = 0
    first: str = ""

    def add(self, chunk: pd.DataFrame) -> np.ndarray:
        """Which rows to drop. Firth and saddlepoint tests stay well within the wider limit."""
        gap, size = gaps(chunk, self.mapping)
        odd = (gap > 1) & (gap > size / 3)
        # Where even the smaller statistic is huge, the p-value is more likely capped than wrong.
        wrong = (gap > 2) & (gap > size / 2) & (size - gap < 7) & self.drop
        if odd.any() and not self.first:
            self.first = f"{chunk.index.name} {chunk.index[odd][0]}"
        self.dropped += int(wrong.sum())
        self.kept += int((odd & ~wrong).sum())
        return wrong

    def warnings(self) -> list[str]:
        if not self.first:
            return []
        fates = [f"{self.dropped:,} of them are left out; {_KEEP} keeps them."] * (self.dropped > 0)
        fates += [f"{self.kept:,} are used as they are."] * (self.kept > 0)
        return [
            f"{self.mapping.source.path}: on {self.dropped + self.kept:,} rows the "
            f"{_compared(self.mapping)} disagree, first on {self.first}. {' '.join(fates)}"
        ]


def settle_p_scale(start: pd.DataFrame, mapping: ColumnMapping) -> tuple[ColumnMapping, list[str]]:
    """Read the p-values on another scale if the statistics show that they are on it."""
    if not mapping.p_fields or gaps(start, mapping).typical() < 0.05:
        return mapping, []
    declared = min(
        mapping.p_fields, key=lambda name: start[mapping.columns[name]].isin(MISSING).sum()
    )
    values, column = field(start, mapping, declared), mapping.columns[declared]
    for name, scale in P_SCALES.items():
        if name == declared or ((values < scale.low) | (values > scale.high)).any():
            continue
        others = {key: own for key, own in mapping.columns.items() if key not in P_SCALES}
        trial = replace(mapping, columns=others | {name: column})
        if gaps(start, trial).typical() < 0.05:
            return trial, [
                f"{mapping.source.path}: column '{column}' holds {scale.label}, to judge by the "
                f"effects and their standard errors, and is read so. sumstats.columns.{name} "
                "states that."
            ]
    return mapping, []


def judge_file(start: pd.DataFrame, mapping: ColumnMapping, weights: bool) -> list[str]:
    """Warnings from a file's first rows, or an error if its effects can't be what they claim.

    The weights of a score may be shrunken, and so at odds with their study's p-values.
    """
    gap = gaps(start, mapping).typical()
    finding, certain = ("", False) if gap < 0.1 else _wrong_scale(start, mapping)
    if not finding and gap >= 0.1:
        certain = gap >= 0.25 and not weights
        finding = (
            f"the {_compared(mapping)} disagree: the test statistics that they imply typically "
            f"differ by {gap:.0%} or more. Check that they are of one test, and that the p-values "
            "are two-sided (sumstats.columns)."
        )
    if not certain and mapping.second_effect:
        doubt, certain = _two_effects(start, mapping, mapping.second_effect)
        finding = f"{finding} {doubt}".strip()
    is_score = mapping.format == formats.PGS_CATALOG
    if not finding and is_score and scoring.has_unlogged_ratios(start, mapping):
        finding = (
            "its weight_type is an odds or hazard ratio, and the weights are used as they are. To "
            f"use their logarithms, name '{mapping.columns['beta']}' as "
            "sumstats.columns.odds_ratio."
        )
    if certain and not mapping.source.keep_inconsistent:
        raise InputError(f"{mapping.source.path}: {finding} If the file is right, set {_KEEP}.")
    return [f"{mapping.source.path}: {finding}"] if finding else []


def _wrong_scale(start: pd.DataFrame, mapping: ColumnMapping) -> tuple[str, bool]:
    """Whether odds ratios stand under `beta`, or the reverse, and whether that is beyond doubt."""
    given, other = ("odds_ratio", "beta") if mapping.odds_ratios else ("beta", "odds_ratio")
    values = field(start, mapping, given)
    values = values[~np.isnan(values)]
    if len(values) < 5 or values.min() <= 0 or values.min() == values.max():
        return "", False
    columns = {other if key == given else key: own for key, own in mapping.columns.items()}
    certain = gaps(start, replace(mapping, columns=columns)).typical() < 0.1
    middle, column = np.median(values), mapping.columns[given]
    if mapping.odds_ratios:
        suspected, what = middle < 0.5, "log odds ratios or other effects, not odds ratios"
    else:
        suspected, what = 0.7 < middle < 1.6, "odds ratios or hazard ratios, not their logarithms"
        # Effects of the raising allele are all positive too, but they don't crowd around 1.
        crowded = len(values) >= 100 and np.mean(abs(values - 1) < 0.2) > 0.9
        certain |= bool(crowded) and mapping.format != formats.PGS_CATALOG
    if not (certain or suspected):
        return "", False
    return (
        f"column '{column}' seems to hold {what}: all its values are positive, with a median of "
        f"{middle:.3g}. If so, name it as sumstats.columns.{other}."
    ), certain


def _two_effects(start: pd.DataFrame, mapping: ColumnMapping, second: str) -> tuple[str, bool]:
    """Whether `beta` is not the odds ratio's logarithm, and whether even their signs differ."""
    first = "odds_ratio" if mapping.odds_ratios else "beta"
    one, other = (_effect_bounds(start, mapping, name, rounded=True) for name in (first, second))
    gap, size = _distance(_magnitudes(one), _magnitudes(other))
    telling = size > 0
    if telling.sum() < _ENOUGH:
        return "", False
    opposed = _opposed(one, other)[telling].mean() > 0.1
    if not opposed and np.median(gap[telling] / size[telling]) < 0.1:
        return "", False
    used, unused = mapping.columns[first], mapping.columns[second]
    how = "often point in opposite directions" if opposed else "are not on one scale"
    return (
        f"columns '{used}' and '{unused}' {how}, though beta should be the odds ratio's logarithm. "
        f"'{used}' would be used. Name the right one (sumstats.columns.beta or odds_ratio)."
    ), bool(opposed)


def _compared(mapping: ColumnMapping) -> str:
    fields = ("beta", "odds_ratio", mapping.second_effect, "standard_error", "z", *mapping.p_fields)
    names = (f"'{mapping.columns[name]}'" for name in fields if name in mapping.columns)
    return f"columns {and_joined(names)}"


def _bounds(chunk: pd.DataFrame, mapping: ColumnMapping, name: str, rounded: bool) -> Floats:
    slack = _half_last_digit(chunk, mapping, name) if rounded else np.zeros(len(chunk))
    try:
        return field(chunk, mapping, name) + np.outer([-1, 1], slack)
    except InputError:
        # Text such as "<1e-300" does no harm in a column that is only compared.
        if name not in (mapping.second_effect, *mapping.p_fields[1:]):
            raise
        return np.full((2, len(chunk)), np.nan)


def _effect_bounds(chunk: pd.DataFrame, mapping: ColumnMapping, name: str, rounded: bool) -> Floats:
    bounds = _bounds(chunk, mapping, name, rounded)
    with np.errstate(divide="ignore"):
        return np.log(bounds.clip(0)) if name in ("odds_ratio", "second_odds_ratio") else bounds


def _opposed(first: Floats, second: Floats) -> np.ndarray:
    return (first[1] < 0) & (second[0] > 0) | (first[0] > 0) & (second[1] < 0)


def _gaps(chunk: pd.DataFrame, mapping: ColumnMapping, signed: bool, rounded: bool) -> Gaps:
    bounds = partial(_bounds, chunk, mapping, rounded=rounded)
    effect = partial(_effect_bounds, chunk, mapping, rounded=rounded)
    with np.errstate(all="ignore"):
        beta = effect("odds_ratio" if mapping.odds_ratios else "beta")
        error, z = bounds("standard_error"), bounds("z")
        error[:, error[1] <= 0] = np.nan
        sizes = [_magnitudes(beta) / error.clip(0)[::-1], _magnitudes(z)]
        apart = [_distance(*sizes)]
        if signed:
            apart.append(np.stack([_opposed(z, beta) * sizes[1][0], sizes[1][0]]))
        if mapping.second_effect:
            opposed = _opposed(effect(mapping.second_effect), beta)
            apart.append(np.where(opposed, sizes[0][[0, 0]], np.nan))
        from_p = [_sizes_from_p(name, bounds(name)) for name in mapping.p_fields]
        apart += starmap(_distance, combinations(from_p, 2))
        freedom = np.nan_to_num(field(chunk, mapping, "n") / 2, nan=_LEAST_FREEDOM).clip(1)
        for (least, most), implied in product(sizes, from_p):
            as_normal = np.sqrt((freedom - 0.5) * np.log1p(least**2 / freedom))
            apart.append(_distance(np.stack([as_normal, most]), implied))
    stacked = np.stack(apart)
    widest = np.nan_to_num(stacked[:, 0], nan=-1).argmax(axis=0)
    return Gaps(*stacked[widest, :, np.arange(len(chunk))].T)


def _sizes_from_p(name: str, bounds: Floats) -> Floats:
    scale = P_SCALES[name]
    neg_log_p = np.sort(scale.to_neg_log10(bounds.clip(scale.low, scale.high)), axis=0)
    neg_log_p[0] = neg_log_p[0].clip(max=_CAPPED) if name == "p_value" else neg_log_p[0]
    neg_log_p[1, (neg_log_p[1] >= _CAPPED) & (neg_log_p[0] < 325)] = np.inf
    # A p-value of 0 says only that it is small, and one out of range is another check's matter.
    centre = bounds.mean(axis=0)
    neg_log_p[0, (centre == 0) & (name == "p_value")] = 0
    neg_log_p[:, (centre < scale.low) | (centre > scale.high)] = np.nan
    return size_of_z(neg_log_p)


def _magnitudes(bounds: Floats) -> Floats:
    """The least and the greatest absolute value within each range."""
    least = np.maximum(np.maximum(bounds[0], -bounds[1]), 0)
    return np.stack([least, np.abs(bounds).max(axis=0)])


def _distance(first: Floats, second: Floats) -> Floats:
    """The gap between two ranges, and the start of the higher one."""
    higher = np.maximum(first[0], second[0])
    return np.stack([np.maximum(higher - np.minimum(first[1], second[1]), 0), higher])


def _half_last_digit(chunk: pd.DataFrame, mapping: ColumnMapping, name: str) -> Floats:
    if name not in mapping.columns:
        return np.zeros(len(chunk))
    parts = pc.extract_regex(pa.array(chunk[mapping.columns[name]], pa.large_string()), _DIGITS)
    decimals, exponent = (
        pc.struct_field(parts, key).to_pandas() for key in ("decimals", "exponent")
    )
    power = pd.to_numeric(exponent, errors="coerce").fillna(0) - decimals.str.len().fillna(0)
    return 0.5 * 10.0 ** power.to_numpy(float)
