"""Pair counts for KING-robust kinship, behind a sequential screen.

Give each variant a distance: 4 if the two samples are opposite homozygotes, 1 if exactly one is
heterozygous, else 0. A pair can reach a kinship threshold only if its distances sum to no more
than an allowance, which is known from each sample's own counts. The variants are in random
order, so those seen so far are a simple random sample of the pair's distances, whatever the
ancestry, linkage or pattern of missing calls. A pair is given up once its running sum exceeds
its share of the allowance by SCREEN_Z standard errors.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from traitwise.kernels.jit import kernel
from traitwise.kernels.lanes import LANES, add_bits, both, either, repeat, store, total, zeros
from traitwise.kernels.planes import (
    CHUNK,
    CHUNK_WORDS,
    HET,
    aligned_words,
    bit_planes,
    class_counts,
    load_chunk,
)

SCREEN_Z = 4.5
STRIP = 128  # rows that stay in cache while the columns stream past
_ROWS, _COLUMNS = 4, 2 * LANES  # pairs whose counts fit in the registers
_LOOK_CHUNKS = 4
_SCREEN_Z_SQUARED = np.float32(SCREEN_Z**2)


class Panel(NamedTuple):
    """Some samples, laid out for comparison with others."""

    planes: NDArray[np.uint64]  # [samples, chunks, 3, LANES]
    head: NDArray[np.uint64]  # the first look, a sample per lane: [samples / 8, words, 3, LANES]
    seen_hets: NDArray[np.float32]  # [looks, samples]; the last look has seen every variant
    missing: NDArray[np.float32]  # [samples]


def plan_looks(first_chunks: int, n_chunks: int) -> NDArray[np.int64]:
    """After how many chunks the screen looks at a pair."""
    return np.append(np.arange(first_chunks, n_chunks, _LOOK_CHUNKS), n_chunks)


def make_panel(chunks: NDArray[np.uint8], n_variants: int, looks: NDArray[np.int64]) -> Panel:
    """Lay out calls given as [samples, chunks, CHUNK_BYTES]."""
    planes = bit_planes(chunks)
    n_samples = len(planes)
    padded = -(-n_samples // _COLUMNS) * _COLUMNS
    head = aligned_words(padded // LANES, looks[0] * LANES, 3, LANES)
    head[n_samples // LANES :] = 0
    _interleave(planes, head)
    counts = np.zeros((len(looks), padded, 3), np.int64)
    for look, stop in enumerate(looks):
        counts[look, :n_samples] = class_counts(planes, looks[look - 1] if look else 0, stop)
    seen_hets = counts[:, :, HET].cumsum(axis=0).astype(np.float32)
    return Panel(planes, head, seen_hets, (n_variants - counts.sum(axis=(0, 2))).astype(np.float32))


@kernel
def _interleave(planes: NDArray[np.uint64], head: NDArray[np.uint64]) -> None:
    for sample in range(len(planes)):
        group, lane = sample // LANES, sample % LANES
        for chunk in range(head.shape[1] // LANES):
            for word in range(LANES):
                for plane in range(3):
                    head[group, chunk * LANES + word, plane, lane] = planes[
                        sample, chunk, plane, word
                    ]


@kernel
def _tally(counts: Any, first: Any, second: Any) -> Any:
    """Add to the counts of (both heterozygous, opposite homozygotes)."""
    opposite = either(both(first[1], second[2]), both(first[2], second[1]))
    return add_bits(counts[0], both(first[0], second[0])), add_bits(counts[1], opposite)


@kernel
def _one_sample(head: NDArray[np.uint64], index: int) -> Any:
    return repeat(head, index), repeat(head, index + LANES), repeat(head, index + 2 * LANES)


@kernel
def _first_look(
    rows: NDArray[np.uint64],
    row: int,
    columns: NDArray[np.uint64],
    column: int,
    out: NDArray[np.int64],
) -> None:
    """Count 4 rows against 16 columns, into out[row % STRIP, 2, _COLUMNS] and on."""
    group = rows.shape[1] * CHUNK_WORDS
    row_at, column_at = row // LANES * group + row % LANES, column // LANES * group
    a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = (zeros(), zeros())
    for word in range(rows.shape[1]):
        at = word * CHUNK_WORDS
        left = load_chunk(columns, column_at + at)
        right = load_chunk(columns, column_at + group + at)
        sample = _one_sample(rows, row_at + at)
        a0, a1 = _tally(a0, sample, left), _tally(a1, sample, right)
        sample = _one_sample(rows, row_at + at + 1)
        b0, b1 = _tally(b0, sample, left), _tally(b1, sample, right)
        sample = _one_sample(rows, row_at + at + 2)
        c0, c1 = _tally(c0, sample, left), _tally(c1, sample, right)
        sample = _one_sample(rows, row_at + at + 3)
        d0, d1 = _tally(d0, sample, left), _tally(d1, sample, right)
    at = row % STRIP * 2 * _COLUMNS
    for left_counts, right_counts in ((a0, a1), (b0, b1), (c0, c1), (d0, d1)):
        for kind in range(2):
            store(out, at, left_counts[kind])
            store(out, at + LANES, right_counts[kind])
            at += _COLUMNS


@kernel
def _allowance(hets1: Any, missing1: Any, hets2: Any, missing2: Any, threshold: Any) -> Any:
    """The largest sum of distances that lets a pair reach the threshold.

    A sample's heterozygous calls count only where the other is called, so this assumes the worst
    about where the missing calls lie.
    """
    zero = np.float32(0)
    least1, least2 = max(hets1 - missing2, zero), max(hets2 - missing1, zero)
    imbalance = max(least1 - hets2, least2 - hets1, zero)
    # One more than the bound, so that rounding never loses a pair that is on the threshold.
    slack = np.float32(1)
    return hets1 + hets2 - np.float32(4) * threshold * min(least1, least2) - imbalance + slack


@kernel
def _hopeless(hets: Any, het_het: Any, opposite: Any, allowance: Any, seen: Any, share: Any) -> Any:
    """Whether the first `seen` variants, `share` of all, rule the pair out."""
    distance = hets + np.float32(4 * opposite - 2 * het_het)
    excess = distance - share * allowance
    scatter = distance + np.float32(12 * opposite) - distance * distance * (np.float32(1) / seen)
    limit = _SCREEN_Z_SQUARED * (np.float32(1) - share) * scatter
    return (excess > 0) & (excess * excess > limit)


@kernel
def _count_chunks(
    rows: NDArray[np.uint64],
    row: int,
    columns: NDArray[np.uint64],
    column: int,
    start: int,
    stop: int,
) -> tuple[int, int]:
    counts = (zeros(), zeros())
    for chunk in range(start, stop):
        first = load_chunk(rows, (row * rows.shape[1] + chunk) * CHUNK_WORDS)
        second = load_chunk(columns, (column * rows.shape[1] + chunk) * CHUNK_WORDS)
        counts = _tally(counts, first, second)
    return total(counts[0]), total(counts[1])


@kernel
def _jointly_called(
    rows: NDArray[np.uint64], row: int, columns: NDArray[np.uint64], column: int
) -> tuple[int, int, int]:
    """Variants called in both samples, and how many of these are heterozygous in each."""
    called, hets1, hets2 = zeros(), zeros(), zeros()
    for chunk in range(rows.shape[1]):
        het1, ref1, alt1 = load_chunk(rows, (row * rows.shape[1] + chunk) * CHUNK_WORDS)
        het2, ref2, alt2 = load_chunk(columns, (column * rows.shape[1] + chunk) * CHUNK_WORDS)
        joint = both(either(het1, either(ref1, alt1)), either(het2, either(ref2, alt2)))
        called = add_bits(called, joint)
        hets1, hets2 = add_bits(hets1, both(het1, joint)), add_bits(hets2, both(het2, joint))
    return total(called), total(hets1), total(hets2)


@kernel
def screen_strip(
    rows: Panel,
    start: int,
    columns: Panel,
    same_panel: bool,
    looks: NDArray[np.int64],
    n_variants: int,
    threshold: float,
) -> NDArray[np.int32]:
    """The pairs that pass the screen, for STRIP rows from `start`; all if `threshold` <= 0.

    Returns [pairs, 7]: row, column, both heterozygous, opposite homozygotes, jointly called, and
    each sample's heterozygous calls among these. Within one panel, only row < column.
    """
    row_planes, row_head, row_hets, row_missing = rows
    column_planes, column_head, column_hets, column_missing = columns
    stop, n_columns = min(start + STRIP, len(row_planes)), len(column_planes)
    last, cut, screened = len(looks) - 1, np.float32(threshold), threshold > 0
    seen = np.empty(len(looks), np.float32)
    share = np.empty(len(looks), np.float32)
    for look in range(len(looks)):
        seen[look] = min(looks[look] * CHUNK, n_variants)
        share[look] = seen[look] / n_variants

    found, n_found = np.empty((STRIP * n_columns, 7), np.int32), 0
    counts = np.empty((STRIP, 2, _COLUMNS), np.int64)
    allowances = np.empty((_COLUMNS, STRIP), np.float32)
    alive = np.empty(STRIP, np.bool_)
    survivors = np.empty(STRIP + 1, np.int64)
    first_counts = np.empty((_COLUMNS, 2, STRIP), np.int32)
    all_hets, first_hets = row_hets[last, start:stop], row_hets[0, start:stop]
    missing = row_missing[start:stop]
    for left in range(start if same_panel else 0, n_columns, _COLUMNS):
        for row in range(start, stop, _ROWS):
            _first_look(row_head, row, column_head, left, counts)
        for i in range(stop - start):
            for kind in range(2):
                for j in range(_COLUMNS):
                    first_counts[j, kind, i] = counts[i, kind, j]
        for j in range(min(_COLUMNS, n_columns - left)):
            column = left + j
            n_rows = (min(stop, column) if same_panel else stop) - start
            hets2, missing2 = column_hets[last, column], column_missing[column]
            first_hets2, first_seen, first_share = column_hets[0, column], seen[0], share[0]
            for i in range(n_rows):
                allowance = _allowance(all_hets[i], missing[i], hets2, missing2, cut)
                allowances[j, i] = allowance
                hets = first_hets[i] + first_hets2
                het_het, opposite = first_counts[j, 0, i], first_counts[j, 1, i]
                out = _hopeless(hets, het_het, opposite, allowance, first_seen, first_share)
                alive[i] = not (screened & out)
            n_survivors = 0
            for i in range(n_rows):
                survivors[n_survivors] = i
                n_survivors += alive[i]
            for survivor in range(n_survivors):
                i = survivors[survivor]
                row, out = start + i, False
                n_het, n_opposite = np.int64(first_counts[j, 0, i]), np.int64(first_counts[j, 1, i])
                for look in range(1, len(looks)):
                    more = _count_chunks(
                        row_planes, row, column_planes, column, looks[look - 1], looks[look]
                    )
                    n_het, n_opposite = n_het + more[0], n_opposite + more[1]
                    hets = row_hets[look, row] + column_hets[look, column]
                    out = screened & _hopeless(
                        hets, n_het, n_opposite, allowances[j, i], seen[look], share[look]
                    )
                    if out:
                        break
                if not out:
                    joint = _jointly_called(row_planes, row, column_planes, column)
                    for field, value in enumerate((row, column, n_het, n_opposite, *joint)):
                        found[n_found, field] = value
                    n_found += 1
    return found[:n_found].copy()
