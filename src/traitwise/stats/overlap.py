"""What several scans have in common: variants, loci, and the gains of one test over another."""

from collections import Counter
from collections.abc import Hashable, Sequence, Set
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Pattern = tuple[bool, ...]


def exclusive_counts(sets: Sequence[Set[Hashable]]) -> dict[Pattern, int]:
    """How many items lie in exactly each combination of the sets; empty ones are left out."""
    items = list(set().union(*sets))
    memberships = ([item in members for item in items] for members in sets)
    return dict(Counter(zip(*memberships, strict=True)))


def merge_intervals(intervals: pd.DataFrame) -> NDArray[np.int64]:
    """Number the groups of closed intervals (chromosome, start, end) that chain by overlap."""
    chromosome = np.unique(intervals["chromosome"].to_numpy(), return_inverse=True)[1]
    start, end = (intervals[edge].to_numpy(np.int64) for edge in ("start", "end"))
    # One axis for the genome, on which no two chromosomes touch.
    shift = chromosome * (np.ptp(np.r_[0, start, end]) + 1)
    order = np.argsort(start + shift, kind="stable")
    start, reach = (start + shift)[order], np.maximum.accumulate((end + shift)[order])
    groups = np.zeros(len(order), np.int64)
    groups[order[1:]] = np.cumsum(start[1:] > reach[:-1])
    return groups


def match_loci(clumps: pd.DataFrame, blocks: pd.DataFrame | None = None) -> NDArray[np.int64]:
    """Give the clumps of any number of scans the number of the locus that they belong to.

    Clumps (chromosome, base_pair_location, start, end) whose spans overlap are one locus.
    With `blocks` (chromosome, start, end), a locus is the block that holds the lead instead,
    and only the leads outside every block are matched by overlap.
    """
    if blocks is None:
        return merge_intervals(clumps)
    block, distance = nearest_interval(clumps, blocks)
    outside = distance != 0
    block[outside] = len(blocks) + merge_intervals(clumps[outside])
    return block


def nearest_interval(
    points: pd.DataFrame, intervals: pd.DataFrame
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """For each point (chromosome, base_pair_location), the nearest closed interval and how far.

    Returns positions in `intervals` and distances in base pairs, 0 inside; -1 and NaN where
    the chromosome has no interval. Of nested intervals, the one that reaches furthest wins.
    """
    index, distance = np.full(len(points), -1), np.full(len(points), np.nan)
    positions = points["base_pair_location"].to_numpy(dtype=np.int64)
    starts, ends = (intervals[edge].to_numpy(dtype=np.int64) for edge in ("start", "end"))
    candidates = intervals.groupby("chromosome", observed=True).indices
    for chromosome, rows in points.groupby("chromosome", observed=True).indices.items():
        if chromosome not in candidates:
            continue
        order = candidates[chromosome][np.argsort(starts[candidates[chromosome]], kind="stable")]
        reach = np.maximum.accumulate(ends[order])
        holder = np.maximum.accumulate(np.where(ends[order] == reach, np.arange(len(order)), 0))
        at = positions[rows]
        following = np.searchsorted(starts[order], at, side="right")
        before, after = np.maximum(following - 1, 0), np.minimum(following, len(order) - 1)
        back = np.where(following > 0, np.maximum(at - reach[before], 0), np.inf)
        ahead = np.where(following < len(order), starts[order[after]] - at, np.inf)
        index[rows] = order[np.where(back <= ahead, holder[before], after)]
        distance[rows] = np.minimum(back, ahead)
    return index, distance


@dataclass(frozen=True)
class Efficiency:
    """Mean chi-squares over the variants that either test finds, and the gain they imply."""

    mean_chi2_new: float
    mean_chi2_base: float
    gain: float


def efficiency_gain(chi2_new: NDArray[np.float64], chi2_base: NDArray[np.float64]) -> Efficiency:
    """The ratio of estimated non-centralities, minus one (McCaw et al. 2020).

    Takes both tests' 1-df statistics at the variants significant in either. The gain is NaN
    when there are none, or when the base test shows no signal to divide by.
    """
    both = np.isfinite(chi2_new) & np.isfinite(chi2_base)
    if not both.any():
        return Efficiency(np.nan, np.nan, np.nan)
    new, base = float(chi2_new[both].mean()), float(chi2_base[both].mean())
    return Efficiency(new, base, (new - 1) / (base - 1) - 1 if base > 1 else np.nan)


def discovery_gain(new: Set[Hashable], base: Set[Hashable]) -> float:
    """(Only new - only base) / either, over loci; NaN when neither test finds one."""
    either = len(new | base)
    return (len(new - base) - len(base - new)) / either if either else np.nan
