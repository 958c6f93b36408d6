"""KING-robust kinship (Manichaikul et al. 2010), tile by tile."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from traitwise.errors import InputError
from traitwise.kernels import king
from traitwise.kernels.blocks import HardCalls
from traitwise.kernels.jit import parallel_iter
from traitwise.kernels.planes import CHUNK, whole_chunks

PANEL_SAMPLES = 16_384
MAX_PAIRS = 20_000_000
PAIR = np.dtype(
    [(name, np.int32) for name in ("first", "second", "n_variants")]
    + [(name, np.float64) for name in ("het_het", "ibs0", "kinship")]
)
_FIRST_LOOK_Z = 1.0  # leaves about a sixth of unrelated pairs for the slower looks that follow


@dataclass(frozen=True)
class Screen:
    """How pairs are screened. It is the same for every tile, so tiling never changes a result."""

    n_variants: int
    threshold: float
    looks: NDArray[np.int64]


def sample_major(calls: HardCalls) -> NDArray[np.uint8]:
    """Variants x samples calls as [chunks, samples, CHUNK_BYTES], the layout that tiles read."""
    return whole_chunks(calls.transposed().packed, len(calls)).swapaxes(0, 1)


def standard_error(first_half: HardCalls, second_half: HardCalls) -> float:
    """The noise of an estimate, linkage included, from a few samples and the genome's two halves.

    Ancestry and relatedness shift both halves alike, so they cancel in the difference.
    """
    estimates = []
    for calls in (first_half, second_half):
        everything = Screen(len(calls), -np.inf, np.array([-(-len(calls) // CHUNK)]))
        pairs = related_pairs(sample_major(calls), everything, plan_tiles(calls.n_samples))
        estimates.append(np.full((calls.n_samples,) * 2, np.nan))
        estimates[-1][pairs["first"], pairs["second"]] = pairs["kinship"]
    gaps = np.abs(estimates[0] - estimates[1])
    gaps = gaps[np.isfinite(gaps)]
    return float(np.median(gaps) / NormalDist().inv_cdf(0.75) / 2) if gaps.size else np.nan


def plan_screen(
    n_variants: int,
    threshold: float,
    heterozygosity: NDArray[np.float64],
    missing_rate: NDArray[np.float64],
) -> Screen:
    """Take the first look as soon as it rules out most unrelated pairs.

    The variants' shares of heterozygous and missing calls only steer the speed. A threshold of
    zero or less switches the screen off.
    """
    distance = 2 * heterozygosity.mean()
    noise = np.sqrt(distance + 6 * (heterozygosity**2).mean() - distance**2) / (2 * distance)
    usable = max(1 - missing_rate.mean() / heterozygosity.mean(), 0.01)
    n_chunks = -(-n_variants // CHUNK)
    seen = np.minimum(np.arange(1, n_chunks + 1) * CHUNK, n_variants)
    margin = (king.SCREEN_Z * np.sqrt(1 - seen / n_variants) + _FIRST_LOOK_Z) * noise
    enough = np.flatnonzero(threshold * usable * np.sqrt(seen) >= margin)
    first = int(enough[0]) + 1 if enough.size else n_chunks
    return Screen(n_variants, threshold, king.plan_looks(first, n_chunks))


def plan_tiles(n_samples: int, panel_samples: int = PANEL_SAMPLES) -> list[tuple[slice, slice]]:
    """Ranges of samples, first with second, that together cover every pair once."""
    edges = np.linspace(0, n_samples, -(-n_samples // panel_samples) + 1).astype(int).tolist()
    ranges = [slice(*edges[i : i + 2]) for i in range(len(edges) - 1)]
    return [(first, second) for i, first in enumerate(ranges) for second in ranges[i:]]


def working_bytes(n_samples: int, screen: Screen) -> int:
    """The memory for two panels, and for a third while it is laid out."""
    chunks = int(screen.looks[0] + screen.looks[-1])
    return 3 * min(n_samples, PANEL_SAMPLES) * chunks * 3 * CHUNK // 8


def related_pairs(
    chunks: NDArray[np.uint8],
    screen: Screen,
    tiles: Iterable[tuple[slice, slice]],
    threads: int = 1,
) -> NDArray[np.void]:
    """The `PAIR`s of these tiles with a kinship of at least the screen's threshold.

    `chunks` is `sample_major` of the variants IN RANDOM ORDER, and may be a memory map.
    """
    found, n_found = [np.empty(0, PAIR)], 0
    for pairs in _strips(chunks, screen, tiles, threads):
        found.append(pairs)
        n_found += len(pairs)
        refuse_too_many(n_found, screen.threshold)
    return np.concatenate(found)


def refuse_too_many(n_pairs: int, threshold: float) -> None:
    if n_pairs > MAX_PAIRS:
        raise InputError(
            f"More than {MAX_PAIRS:,} pairs have a kinship of {threshold:.3g} or more: nearly "
            "everyone is related, or contaminated samples resemble everyone. Filter those "
            "(qc.max_heterozygosity_z), or keep relatives (qc.max_kinship: null)."
        )


def _strips(
    chunks: NDArray[np.uint8], screen: Screen, tiles: Iterable[tuple[slice, slice]], threads: int
) -> Iterator[NDArray[np.void]]:
    def panel(samples: slice) -> king.Panel:
        return king.make_panel(chunks[:, samples].swapaxes(0, 1), screen.n_variants, screen.looks)

    held = None
    for first, second in tiles:
        if first != held:
            held, rows = first, panel(first)
        yield from _tile(
            rows, rows if first == second else panel(second), first, second, screen, threads
        )


def _tile(
    rows: king.Panel, columns: king.Panel, first: slice, second: slice, screen: Screen, threads: int
) -> Iterator[NDArray[np.void]]:
    def strip(start: int) -> NDArray[np.void]:
        settings = (first == second, screen.looks, screen.n_variants, float(screen.threshold))
        pairs = _estimate(king.screen_strip(rows, start, columns, *settings))
        pairs["first"] += first.start
        pairs["second"] += second.start
        return pairs[pairs["kinship"] >= screen.threshold]

    return parallel_iter(strip, range(0, len(rows.planes), king.STRIP), threads)


def _estimate(counts: NDArray[np.int32]) -> NDArray[np.void]:
    """The between-family estimator; NaN if a sample has no heterozygous call to compare."""
    first, second, het_het, opposite, called, hets1, hets2 = counts.T
    pairs = np.empty(len(counts), PAIR)
    pairs["first"], pairs["second"], pairs["n_variants"] = first, second, called
    distance, fewer = hets1 + hets2 - 2 * het_het + 4 * opposite, np.minimum(hets1, hets2)
    with np.errstate(divide="ignore", invalid="ignore"):
        pairs["het_het"], pairs["ibs0"] = het_het / called, opposite / called
        pairs["kinship"] = np.where(fewer > 0, 0.5 - distance / (4 * fewer), np.nan)
    return pairs


def in_order(pairs: NDArray[np.void]) -> NDArray[np.void]:
    return pairs[np.lexsort((pairs["second"], pairs["first"]))]
