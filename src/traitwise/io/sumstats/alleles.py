"""Match two lists of variants, and find out whose alleles are swapped or on the other strand."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from traitwise.errors import InputError
from traitwise.io.sumstats.candidates import BUILD_REMEDY, candidate_pairs

NOT_GENOTYPED = "not among the genotyped variants"
_OTHER_ALLELES = "other alleles"
_MIRROR = "mirror image of an indel"
_AMBIGUOUS = "A/T or C/G, not settled by frequency"
_REPEATED = "repeated or ambiguous match"

_COMPLEMENT = {"A": "T", "C": "G", "G": "C", "T": "A"}
# Frequencies settle a strand if both are this far from a half, and this close to each other.
_MAX_MAF = 0.4
_MAX_MAF_GAP = 0.2
_ENOUGH = 20


@dataclass(frozen=True)
class Matches:
    """One-to-one matches, in the target's order."""

    source: NDArray[np.intp]
    target: NDArray[np.intp]
    swapped: NDArray[np.bool_]
    """The source's effect allele is the target's other allele."""
    other_strand: NDArray[np.bool_]
    dropped: dict[str, int]
    """The source's unmatched rows, by reason."""
    warnings: list[str]

    @property
    def counts(self) -> dict[str, int]:
        return {
            "Matched": len(self.source),
            "Alleles swapped": int(self.swapped.sum()),
            "Strand flipped": int(self.other_strand.sum()),
            **{f"Dropped: {reason}": count for reason, count in self.dropped.items()},
        }


def match_alleles(
    source: pd.DataFrame,
    target: pd.DataFrame,
    *,
    name: Path | str,
    by_id: bool = False,
    same_strand: bool = False,
) -> Matches:
    """Match by position, or by ID where there is none, and then by alleles.

    Both frames have chromosome, base_pair_location, effect_allele, other_allele, an ID (rsid or
    marker_id) and, to settle A/T and C/G variants, effect_allele_frequency. The result doesn't
    depend on the order of the source's rows. `name` is the source's name in messages.
    """
    pairs = _compare(source, target, candidate_pairs(source, target, name, by_id), same_strand)
    fate = np.zeros(len(source), np.int8)
    reasons = [NOT_GENOTYPED, _OTHER_ALLELES, _MIRROR, _AMBIGUOUS, _REPEATED]

    def passing(reason: str, keep: pd.Series) -> pd.DataFrame:
        # A row's reason is the last stage that any of its pairs reached.
        fate[pairs["source"]] = reasons.index(reason)
        return pairs[keep]

    if not by_id:
        _refuse_chance_matches(pairs, name)
    pairs = passing(_OTHER_ALLELES, pairs["fits"])
    pairs = passing(_MIRROR, ~pairs["mirror"])
    trusted, warnings = _judge_frequencies(pairs, name)
    if not same_strand:
        pairs = _settle_strands(pairs, trusted)
        pairs = passing(_AMBIGUOUS, pairs["settled"])
    pairs = passing(_REPEATED, _one_to_one(pairs)).sort_values("target")
    counts = np.bincount(np.delete(fate, pairs["source"]), minlength=len(reasons))
    return Matches(
        source=pairs["source"].to_numpy(),
        target=pairs["target"].to_numpy(),
        swapped=pairs["swapped"].to_numpy(),
        other_strand=pairs["other_strand"].to_numpy(),
        dropped={reason: int(n) for reason, n in zip(reasons, counts, strict=True) if n},
        warnings=warnings,
    )


def _compare(
    source: pd.DataFrame, target: pd.DataFrame, pairs: pd.DataFrame, same_strand: bool
) -> pd.DataFrame:
    rows, cohort = pairs["source"].to_numpy(), pairs["target"].to_numpy()
    columns = [
        frame[column].iloc[index].astype(str).fillna("").str.upper()
        for frame, index in ((source, rows), (target, cohort))
        for column in ("effect_allele", "other_allele")
    ]
    codes, alleles = pd.factorize(pd.concat(columns, ignore_index=True))
    effect, other, alt, ref = codes.reshape(4, -1)
    complement = alleles.get_indexer(alleles.map(lambda allele: _COMPLEMENT.get(allele, "?")))
    lengths = alleles.str.len().to_numpy()
    unknown = lengths[other] == 0

    def agree(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        same = (first == alt) & (unknown | (second == ref))
        return same, (first == ref) & (unknown | (second == alt)) & ~same

    same, swapped = agree(effect, other)
    indel = lengths[alt] != lengths[ref]
    may_flip = ~(same | swapped | indel | same_strand)
    flipped_same, flipped_swapped = agree(complement[effect], complement[other])
    other_strand = may_flip & (flipped_same | flipped_swapped)
    is_reference = _optional(source, "effect_is_reference", rows, False)
    return pairs.assign(
        fits=same | swapped | other_strand,
        swapped=swapped | (other_strand & flipped_swapped),
        other_strand=other_strand,
        # A>AT inserts a base and AT>A deletes one, so a swap isn't the same variant.
        mirror=indel & (swapped != is_reference),
        palindrome=complement[alt] == ref,
        other_unknown=unknown,
        source_frequency=_optional(source, "effect_allele_frequency", rows, np.nan),
        target_frequency=_optional(target, "effect_allele_frequency", cohort, np.nan),
    )


def _optional(frame: pd.DataFrame, column: str, rows: np.ndarray, default: float) -> np.ndarray:
    return frame[column].to_numpy()[rows] if column in frame else np.full(len(rows), default)


def _refuse_chance_matches(pairs: pd.DataFrame, name: Path | str) -> None:
    """Dense panels share positions by chance across builds, but not alleles."""
    fits = pairs.groupby("locus")["fits"].any()
    if len(fits) >= _ENOUGH and fits.mean() < 0.7:
        raise InputError(
            f"{name}: the alleles differ from the genotypes' at {(~fits).sum():,} of the "
            f"{len(fits):,} shared positions, so the genome builds probably differ. {BUILD_REMEDY}"
        )


def _clearly_minor(frequency: pd.Series) -> pd.Series:
    return np.minimum(frequency, 1 - frequency) < _MAX_MAF


def _opposed(pairs: pd.DataFrame) -> pd.Series:
    return (pairs["source_frequency"] < 0.5) != (pairs["target_frequency"] < 0.5)


def _witnesses(pairs: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Pairs that both alleles and frequencies orient, and at how many the two disagree."""
    clear = _clearly_minor(pairs["source_frequency"]) & _clearly_minor(pairs["target_frequency"])
    known = pairs[clear & ~pairs["palindrome"]]
    return known, int((_opposed(known) != known["swapped"]).sum())


def _judge_frequencies(pairs: pd.DataFrame, name: Path | str) -> tuple[bool, list[str]]:
    """Whether frequencies agree where the alleles alone decide, so they may settle the rest."""
    known, opposed = _witnesses(pairs)
    if len(known) < _ENOUGH or opposed <= 0.1 * len(known):
        return True, []
    finding = (
        f"{name}: at {opposed:,} of {len(known):,} variants, the allele that is common in the file "
        "is the rarer one in the genotypes."
    )
    if opposed > 0.9 * len(known):
        raise InputError(
            f"{finding} The effect allele or the frequency is mislabelled "
            "(sumstats.columns), or the genotypes' alleles are in the other order."
        )
    return False, [
        f"{finding} The column may be a minor allele frequency, or the ancestries may differ. "
        "It is not used to settle A/T and C/G variants."
    ]


def _settle_strands(pairs: pd.DataFrame, trusted: bool) -> pd.DataFrame:
    theirs, ours = pairs["source_frequency"], pairs["target_frequency"]
    close = ((theirs - 0.5).abs() - (ours - 0.5).abs()).abs() < _MAX_MAF_GAP
    by_frequency = pairs["palindrome"] & _clearly_minor(theirs) & _clearly_minor(ours) & close
    turned = by_frequency & (_opposed(pairs) != pairs["swapped"])
    # Where the other variants disagree in frequency more often than they change strand, a variant
    # that seems to be on the unusual strand more probably differs between the populations.
    known, opposed = _witnesses(pairs)
    flipped = int(known["other_strand"].sum())
    if len(known) >= _ENOUGH and opposed > min(flipped, len(known) - flipped):
        by_frequency &= turned == (2 * flipped > len(known))
    return pairs.assign(
        settled=~pairs["palindrome"] | (by_frequency & trusted),
        swapped=pairs["swapped"] ^ turned,
        other_strand=pairs["other_strand"] | turned,
    )


def _one_to_one(pairs: pd.DataFrame) -> pd.Series:
    """Prefer matches on the same strand; drop those that are still contested."""
    kept = pairs
    for side in ("source", "target"):
        direct = kept.loc[~kept["other_strand"], side]
        kept = kept[~(kept["other_strand"] & kept[side].isin(direct))]
    kept = kept[~(kept["other_unknown"] & kept["source"].duplicated(keep=False))]
    # What remains repeated is one variant that the genotypes hold twice.
    kept = kept.sort_values("target").drop_duplicates("source")
    kept = kept.drop_duplicates("target", keep=False)
    return pd.Series(pairs.index.isin(kept.index), pairs.index)
