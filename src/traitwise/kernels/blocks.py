"""A block of genotypes, variants x samples: packed hard calls or dosages, with one interface."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from traitwise.kernels import levels as level_loops
from traitwise.kernels import packed as loops
from traitwise.kernels.bits import HAS_FAST_PEXT
from traitwise.kernels.decode import pack_counts
from traitwise.kernels.dosages import dosage_moments, nearest_counts
from traitwise.kernels.level_tallies import tally_levels
from traitwise.kernels.levels import ONE_COPY, WORD
from traitwise.kernels.packed import MISSING, ONE, TWO, ZERO

CODE_VALUES = np.array([2.0, np.nan, 1.0, 0.0])
BYTE_CODES = (np.arange(256)[:, None] >> np.arange(0, 8, 2)) & 3
"""The four two-bit codes in each possible byte."""

HARD_CALL_TOLERANCE = 0.1


class Moments(NamedTuple):
    """Per variant, over its called samples: their count, Σg and Σg²."""

    called: np.ndarray
    total: np.ndarray
    squares: np.ndarray


@dataclass(frozen=True)
class HardCalls:
    """uint8[variants, bytes] in .bed coding. Rows may be longer than the samples need."""

    packed: np.ndarray
    n_samples: int

    def __post_init__(self) -> None:
        if 4 * self.packed.shape[1] < self.n_samples:
            raise ValueError("the packed rows are too short for the samples")
        object.__setattr__(self, "packed", np.require(self.packed, np.uint8, ("C", "E")))

    @classmethod
    def from_dense(cls, calls: np.ndarray) -> "HardCalls":
        """From variants x samples counts of the effect allele; anything else is missing."""
        variants, n_samples = calls.shape
        codes = np.full((variants, -(-n_samples // 4) * 4), MISSING, np.uint8)
        for count, code in enumerate((ZERO, ONE, TWO)):
            codes[:, :n_samples] ^= (calls == count) * np.uint8(code ^ MISSING)
        packed = codes[:, ::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6
        return cls(packed, n_samples)

    def __len__(self) -> int:
        return len(self.packed)

    def __getitem__(self, rows: slice | np.ndarray) -> "HardCalls":
        return HardCalls(self.packed[rows], self.n_samples)

    def take(self, samples: np.ndarray) -> "HardCalls":
        """The block for these sample indices, in their order."""
        samples = _checked(samples, self.n_samples)
        ascending = bool(np.all(samples[1:] > samples[:-1]))
        if ascending and samples.size == self.n_samples:
            return self
        few = 25 * samples.size < self.n_samples
        if ascending and HAS_FAST_PEXT and not few:
            chosen = np.zeros((-(-self.n_samples // 32) * 32, 2), bool)
            chosen[samples] = True
            masks = np.packbits(chosen, bitorder="little").view(np.uint64)
            words = np.empty((len(self), samples.size // 32 + 1), np.uint64)
            loops.select_ascending(self.packed, self.n_samples, masks, words)
            return HardCalls(words.view(np.uint8), samples.size)
        out = np.empty((len(self), -(-samples.size // 4)), np.uint8)
        gather = loops.gather_few if few else loops.gather
        gather(self.packed, np.pad(samples, (0, -samples.size % 4)).astype(np.uint32), out)
        return HardCalls(out, samples.size)

    def dense(self, dtype: type = np.float64) -> np.ndarray:
        values = np.take(CODE_VALUES.astype(dtype)[BYTE_CODES], self.packed, axis=0)
        return values.reshape(len(self), 4 * self.packed.shape[1])[:, : self.n_samples]

    def counts(self) -> np.ndarray:
        """Counts of 0, 1 and 2 effect alleles and of missing calls: int64[variants, 4]."""
        return loops.count_calls(self.packed, self.n_samples)

    def moments(self) -> Moments:
        return moments_of_counts(self.counts())

    def recode(self, coding: str) -> "HardCalls":
        """0 or 1 for carrying the effect allele (dominant) or two of it (recessive)."""
        if coding == "additive":
            return self
        out = np.empty_like(self.packed)
        loops.indicate(self.packed, coding == "recessive", out)
        return HardCalls(out, self.n_samples)

    def hard_calls(self) -> "HardCalls":
        return self

    def class_probabilities(self) -> np.ndarray:
        """float32[variants, samples, 3]; NaN where the call is missing."""
        return _adjacent_classes(self.dense(np.float32))

    def transposed(self) -> "HardCalls":
        """Samples as rows, for products over variants."""
        out = np.empty((4 * self.packed.shape[1], -(-len(self) // 4)), np.uint8)
        loops.transpose(self.packed, out)
        return HardCalls(out[: self.n_samples], len(self))


@dataclass(frozen=True)
class Dosages:
    """float[variants, samples] with NaN for missing, and probabilities [..., 3] if known."""

    values: np.ndarray
    probabilities: np.ndarray | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.ascontiguousarray(self.values))

    @property
    def n_samples(self) -> int:
        return self.values.shape[1]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | np.ndarray) -> "Dosages":
        known = self.probabilities
        return Dosages(self.values[rows], None if known is None else known[rows])

    def take(self, samples: np.ndarray) -> "Dosages":
        samples = _checked(samples, self.n_samples)
        if np.array_equal(samples, np.arange(self.n_samples)):
            return self
        known = self.probabilities
        return Dosages(
            self.values.take(samples, axis=1, mode="clip"),
            None if known is None else known.take(samples, axis=1, mode="clip"),
        )

    def dense(self, dtype: type = np.float64) -> np.ndarray:
        return self.values.astype(dtype)

    def moments(self) -> Moments:
        return Moments(*dosage_moments(self.values))

    def recode(self, coding: str) -> "Dosages":
        """The probability of carrying the effect allele (dominant) or two of it (recessive)."""
        if coding == "additive":
            return self
        classes = self.class_probabilities()
        return Dosages(classes[..., 2] + (classes[..., 1] if coding == "dominant" else 0))

    def hard_calls(self, tolerance: float = HARD_CALL_TOLERANCE) -> HardCalls:
        """The nearest counts; missing where a dosage is further than `tolerance` from one."""
        packed = np.empty((len(self), -(-self.n_samples // 4)), np.uint8)
        counts = np.full(4 * packed.shape[1], -1, np.int8)
        for row in range(len(self)):
            self._round(row, tolerance, counts[: self.n_samples])
            pack_counts(counts.view(np.uint32), packed[row])
        return HardCalls(packed, self.n_samples)

    def _round(self, row: int, tolerance: float, out: np.ndarray) -> None:
        nearest_counts(self.values[row], self.values.dtype.type(tolerance), out)

    def class_probabilities(self) -> np.ndarray:
        """[variants, samples, 3]. A bare dosage is split between its two neighbouring counts."""
        return _adjacent_classes(self.values) if self.probabilities is None else self.probabilities


class LevelDosages(Dosages):
    """Dosages in whole 255ths, as `kernels.levels` takes them. `values` is made only if used."""

    levels: np.ndarray
    _n_samples: int

    def __init__(self, levels: np.ndarray, n_samples: int) -> None:
        if levels.shape[1] % WORD or levels.shape[1] < n_samples:
            raise ValueError("the rows must be whole words, and hold all the samples")
        self.levels, self._n_samples = np.require(levels, np.uint16, "C"), n_samples

    @classmethod
    def empty(cls, n_variants: int, n_samples: int) -> "LevelDosages":
        width = -(-n_samples // WORD) * WORD
        spare = np.empty(n_variants * width + WORD, np.uint16)
        start = -spare.ctypes.data // 2 % WORD  # so that a word is whole cache lines
        levels = spare[start : start + n_variants * width].reshape(n_variants, width)
        levels[:, n_samples:] = 0
        return cls(levels, n_samples)

    @cached_property
    def values(self) -> np.ndarray:
        return self.dense(np.float32)

    @property
    def n_samples(self) -> int:
        return self._n_samples

    def __len__(self) -> int:
        return len(self.levels)

    def __getitem__(self, rows: slice | np.ndarray) -> "LevelDosages":
        return LevelDosages(self.levels[rows], self.n_samples)

    def take(self, samples: np.ndarray) -> "LevelDosages":
        samples = _checked(samples, self.n_samples)
        if np.array_equal(samples, np.arange(self.n_samples)):
            return self
        out = LevelDosages.empty(len(self), samples.size)
        level_loops.take_columns(self.levels, samples.astype(np.uint32), out.levels)
        return out

    def dense(self, dtype: type = np.float64) -> np.ndarray:
        values: np.ndarray = np.empty((len(self), self.n_samples), dtype)
        level_loops.to_dosages(self.levels, values)
        return values

    def tally(self, members: np.ndarray, tolerance: float) -> np.ndarray:
        """As `tallies.tally_dosages` gives it, for the samples in a mask."""
        padded = np.pad(members, (0, self.levels.shape[1] - self.n_samples))
        return np.asarray(tally_levels(self.levels, padded, int(tolerance * ONE_COPY)))

    @cached_property
    def _whole_tally(self) -> np.ndarray:
        return self.tally(np.ones(self.n_samples, bool), 0)

    def moments(self) -> Moments:
        called, total, squares = self._whole_tally.T[:3].copy()
        return Moments(called.astype(np.int64), total, squares)

    def _round(self, row: int, tolerance: float, out: np.ndarray) -> None:
        level_loops.nearest_counts(self.levels[row], int(tolerance * ONE_COPY), out)


Block = HardCalls | Dosages


def as_block(genotypes: np.ndarray) -> Block:
    """Variants x samples values, NaN for missing: packed if all are 0, 1 or 2."""
    values = np.asarray(genotypes, np.float64)
    if np.all((values == 0) | (values == 1) | (values == 2) | np.isnan(values)):
        return HardCalls.from_dense(values)
    return Dosages(values)


def take_each(block: Block, groups: Sequence[np.ndarray]) -> Iterator[Block]:
    """`block.take` for each group of samples. Small groups share a pass over hard calls."""
    if not isinstance(block, HardCalls) or len(groups) < 3:
        yield from map(block.take, groups)
        return
    padded = [np.append(group, np.zeros(-group.size % 4, group.dtype)) for group in groups]
    passes = np.cumsum([group.size for group in padded]) // block.n_samples
    for number in np.unique(passes):
        own, start = np.flatnonzero(passes == number).tolist(), 0
        packed = block.take(np.concatenate([padded[index] for index in own])).packed
        for index in own:
            part = slice(start, start := start + padded[index].size // 4)
            yield HardCalls(packed[:, part], groups[index].size)


def mean_filled(values: np.ndarray) -> np.ndarray:
    """[variants, samples] with each variant's mean for NaN, or 0. Not a copy if there is none."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    totals = np.sum(values, axis=1, where=~missing, dtype=np.float64)
    means = totals / np.maximum(values.shape[1] - np.count_nonzero(missing, axis=1), 1)
    return np.where(missing, means.astype(values.dtype)[:, None], values)


def moments_of_counts(counts: np.ndarray) -> Moments:
    zeros, ones, twos, _ = counts.T
    return Moments(zeros + ones + twos, ones + 2.0 * twos, ones + 4.0 * twos)


def _adjacent_classes(dosages: np.ndarray) -> np.ndarray:
    none, two = np.maximum(1 - dosages, 0), np.maximum(dosages - 1, 0)
    return np.stack([none, 1 - none - two, two], axis=-1)


def _checked(samples: np.ndarray, n_samples: int) -> np.ndarray:
    """Kernels don't check bounds."""
    samples = np.asarray(samples)
    if samples.size and (samples.dtype == bool or samples.min() < 0 or samples.max() >= n_samples):
        raise IndexError("samples must be indices into the block")
    return samples.astype(np.int64, copy=False)
