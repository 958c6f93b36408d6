"""Both products of a block of hard calls with float32 models, for a tile of the people.

Models are stored sixteen to a table entry of `lookup`: [groups, people or variants, LANES].
"""

import numpy as np

from traitwise.kernels.jit import kernel
from traitwise.kernels.lookup import ENTRY_BYTES, TABLE_ENTRIES, add_dense, add_word, tabulate
from traitwise.kernels.packed import LOW_BITS, MISSING, ZERO, word_at

LANES = ENTRY_BYTES // 4
_NO_ALLELES = LOW_BITS * np.uint64(ZERO)
_HALVES = tuple(
    np.uint64(sum(1 << bit for bit in range(64) if not bit & 2 << stage)) for stage in range(5)
)


@kernel
def fill_missing(
    packed: np.ndarray, first: int, n_samples: int, codes: np.ndarray, words: np.ndarray
) -> None:
    """Copy the calls from sample `first`, a multiple of 32, with `codes` for the missing ones.

    `words` is uint64[variants or more, samples / 32]. Its spare calls get no alleles.
    """
    whole = min(words.shape[1], (n_samples - first) // 32)
    words[len(packed) :] = _NO_ALLELES
    for row in range(len(packed)):
        source, target = packed[row, first // 4 :], words[row]
        copied = target.view(np.uint8)
        for byte in range(8 * whole):
            copied[byte] = source[byte]
        if whole < len(target):
            target[whole] = word_at(packed, row, first // 32 + whole, n_samples, _NO_ALLELES)
        change = np.uint64(codes[row] ^ MISSING) * LOW_BITS
        for word in range(len(target)):
            absent = target[word] & ~(target[word] >> np.uint64(1)) & LOW_BITS
            target[word] ^= (absent | absent << np.uint64(1)) & change


@kernel
def _aligned(size: int) -> np.ndarray:
    spare = np.empty(size + LANES, np.float32)
    start = -np.int64(spare.ctypes.data) % ENTRY_BYTES // 4
    return spare[start : start + size]


@kernel
def cross_products(
    words: np.ndarray, values: np.ndarray, masks: np.ndarray, first: int, out: np.ndarray
) -> None:
    """`out[group] += G'(values * masks)[group]` over the tile's people, who start at `first`."""
    people, variants = 32 * words.shape[1], out.shape[1]
    tables, panel = _aligned(TABLE_ENTRIES * LANES), _aligned(people * LANES)
    sums = _aligned(variants * LANES).reshape(1, variants, LANES)
    sums[:] = 0
    for group in range(len(values)):
        source, kept = values[group, first:].ravel(), masks[group, first:].ravel()
        for index in range(len(panel)):
            panel[index] = source[index] * np.float32(kept[index])
        shaped = panel.reshape(people, LANES)
        add_dense(
            words.view(np.uint8), np.arange(variants), shaped, LANES, tables, sums, out[group]
        )


@kernel
def add_combinations(words: np.ndarray, weights: np.ndarray, first: int, out: np.ndarray) -> None:
    """`out[group] += G weights[group]` for the tile's people. Variants come in whole 32s."""
    width = words.shape[1]
    turned = _by_person(words)
    tables, sums = _aligned(TABLE_ENTRIES * LANES), _aligned(32 * width * LANES)
    for group in range(len(weights)):
        sums[:] = 0
        for start in range(0, len(words), 32):
            for table in range(8):
                tabulate(tables, table, weights, weights, group * len(words) + start + 4 * table, 1)
            for index in range(32 * width):
                add_word(tables, turned, start * width + index, sums, index)
        for word in range(width):
            for slot in range(32):
                source = sums[(slot * width + word) * LANES :]
                target = out[group, first + 32 * word + slot]
                for lane in range(LANES):
                    target[lane] += source[lane]


@kernel
def _by_person(words: np.ndarray) -> np.ndarray:
    """Transpose each square of 32 variants by 32 people, by swapping ever larger corners."""
    turned = words.copy()
    for start in range(0, len(turned), 32):
        for stage in range(5):
            shift, half = np.uint64(2 << stage), _HALVES[stage]
            for row in range(start, start + 32):
                if not row & 1 << stage:
                    upper, lower = turned[row], turned[row + (1 << stage)]
                    for word in range(len(upper)):
                        swap = (upper[word] >> shift ^ lower[word]) & half
                        lower[word] ^= swap
                        upper[word] ^= swap << shift
    return turned
