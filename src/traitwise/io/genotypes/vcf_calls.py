"""One VCF record's GT, DS and GP as counts of each ALT allele."""

from functools import cache
from typing import Any

import numpy as np

from traitwise.kernels import decode
from traitwise.kernels.blocks import Dosages

_ROUNDING = 0.02
"""How far written dosages and probabilities may overshoot their range."""


class RecordError(ValueError):
    """What is wrong with a record; the caller says which."""


class HaploidScale:
    """Haploid dosages run to 1 by the standard, but some programs have doubled them already."""

    def __init__(self) -> None:
        self._votes_for_doubled = 0

    def is_doubled(self, dosages: np.ndarray, alleles: np.ndarray) -> bool:
        """Of one record's haploid samples. Without a carrier, it follows the earlier records."""
        doubled = bool((dosages > 1 + _ROUNDING).any())
        if not doubled and not (alleles > 0).any():
            return self._votes_for_doubled > 0
        self._votes_for_doubled += 1 if doubled else -1
        return doubled


class RecordCalls:
    """A cyvcf2 variant. Its `gt_types` would count 1/2 and 0/. as heterozygous, so isn't used."""

    def __init__(
        self, record: Any, n_samples: int, field: str, sex_linked: bool, scale: HaploidScale
    ) -> None:
        self.n_samples, self.n_alleles = n_samples, max(len(record.ALT), 1) + 1
        keys = record.FORMAT
        self.alleles = record.genotype.array() if "GT" in keys else None
        self.haploid = np.zeros(n_samples, bool)
        wanted = [key for key in ("DS", "GP") if key in keys and field in ("auto", key)]
        if self.alleles is not None and (wanted or sex_linked):
            single = self.alleles[:, 1] == decode.NO_ALLELE if self.alleles.shape[1] > 2 else True
            # Elsewhere a lone "." is just a missing call.
            self.haploid = single & (sex_linked | (self.alleles[:, 0] >= 0))
        self.dosages = self._dosages(_numbers(record, "DS"), scale) if "DS" in wanted else None
        self.classes = self._classes(_numbers(record, "GP"), field) if "GP" in wanted else None

    @property
    def only_calls(self) -> bool:
        return self.dosages is None and self.classes is None

    def counts(self, allele: int) -> np.ndarray:
        """int8 copies by GT, negative if missing, padded to whole bytes of packed calls."""
        counts = np.full(-(-self.n_samples // 4) * 4, -1, np.int8)
        if self.alleles is not None:
            highest, ploidy = decode.count_allele(self.alleles, allele, counts)
            if highest >= self.n_alleles:
                raise RecordError(f"GT names allele {highest}, which ALT doesn't list")
            if ploidy > 2:
                raise RecordError("has polyploid calls, which traitwise can't analyse")
        return counts

    def planes(self, allele: int) -> np.ndarray:
        """float32[1 or 3, samples]: each sample's best dosage, then P(one) and P(two) with GP."""
        counts = self.counts(allele)[: self.n_samples]
        values = np.where(counts < 0, np.float32("nan"), counts)
        if self.classes is not None:
            one, two = self.classes[allele - 1]
            values = _filled(np.minimum(one + 2 * two, 2), values)
        if self.dosages is not None:
            values = _filled(self.dosages[:, allele - 1], values)
        if self.classes is None:
            return values[None]
        assumed = Dosages(values[None]).class_probabilities()[0]
        return np.stack([values, _filled(one, assumed[:, 1]), _filled(two, assumed[:, 2])])

    def _dosages(self, values: np.ndarray, scale: HaploidScale) -> np.ndarray | None:
        if values.shape[1] != self.n_alleles - 1:
            if np.isnan(values).all():
                return None
            raise RecordError("DS doesn't have one value per ALT allele")
        if ((values < -_ROUNDING) | (values > 2 + _ROUNDING)).any():
            raise RecordError("DS is outside 0 to 2")
        if self.alleles is not None and self.haploid.any():
            doubled = scale.is_doubled(values[self.haploid], self.alleles[self.haploid, 0])
            values = values if doubled else np.where(self.haploid[:, None], 2 * values, values)
        return np.clip(values, 0, 2)

    def _classes(self, values: np.ndarray, field: str) -> np.ndarray | None:
        """[ALT allele, (one copy, two copies), samples]."""
        if ((values < 0) | (values > 1 + _ROUNDING)).any():
            if field == "auto":  # Phred-scaled, as VCF 4.2 has it, so from a variant caller
                return None
            raise RecordError("GP is not on the scale of 0 to 1")
        present = ~np.isnan(values)
        lengths, values = present.sum(axis=1), np.where(present, values, np.float32(0))
        with np.errstate(invalid="ignore"):  # all zero means missing
            values = values / values.sum(axis=1, keepdims=True)
        classes = np.full((self.n_alleles - 1, 2, self.n_samples), np.nan, np.float32)
        known = lengths == 0
        for copies in _copies(self.n_alleles):
            rows = lengths == copies.shape[-1]
            known |= rows
            if rows.any():
                classes[..., rows] = copies @ values[rows, : copies.shape[-1]].T
        if not known.all():
            raise RecordError("GP doesn't have one value per genotype")
        return classes


@cache
def _copies(n_alleles: int) -> list[np.ndarray]:
    """For haploids and diploids: [ALT allele, (one copy, two copies), genotype in VCF order]."""
    haploid = [(a, a) for a in range(n_alleles)]
    diploid = [(a, b) for b in range(n_alleles) for a in range(b + 1)]
    return [
        np.array(
            [
                [[g.count(alt) == k for g in genotypes] for k in (1, 2)]
                for alt in range(1, n_alleles)
            ],
            np.float32,
        )
        for genotypes in (haploid, diploid)
    ]


def _numbers(record: Any, key: str) -> np.ndarray:
    """float32[samples, values], NaN for missing."""
    try:
        values = record.format(key)
    except Exception:  # cyvcf2 raises several kinds for a header line that it couldn't parse
        values = None
    if values is None or values.dtype.kind not in "fi":
        raise RecordError(f"{key} is not declared as a number in the header")
    # htslib marks missing floats with signalling NaNs, and integers with the lowest two values.
    present = values > -(2**31) + 1 if values.dtype.kind == "i" else values == values
    return np.where(present, values, np.float32("nan")).astype(np.float32, copy=False)


def _filled(values: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), fallback, values)
