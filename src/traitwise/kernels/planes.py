"""Hard calls as bit planes, the form in which two rows are compared by counting bits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from traitwise.kernels.blocks import Block, HardCalls
from traitwise.kernels.jit import kernel
from traitwise.kernels.lanes import LANES, add_bits, load, total, zeros

CHUNK = 64 * LANES  # calls in one vector
CHUNK_BYTES = CHUNK // 4
CHUNK_WORDS = 3 * LANES
HET, REF, ALT = 0, 1, 2
_FOUR_MISSING = 0b01010101
_EVEN_BITS = np.uint64(0x5555555555555555)


def nearest_calls(block: Block) -> HardCalls:
    """Dosages rounded however uncertain: leaving those out would lose heterozygotes above all."""
    return block if isinstance(block, HardCalls) else block.hard_calls(tolerance=0.5)


def aligned_words(*shape: int) -> NDArray[np.uint64]:
    """An uninitialised array in which no vector straddles two cache lines."""
    size = int(np.prod(shape))
    raw = np.empty(size + LANES, np.uint64)
    start = -raw.ctypes.data % 64 // 8
    return raw[start : start + size].reshape(shape)


def whole_chunks(packed: NDArray[np.uint8], n_calls: int) -> NDArray[np.uint8]:
    """Pad .bed-coded rows with missing calls, to [rows, chunks, CHUNK_BYTES]."""
    n_chunks = -(-n_calls // CHUNK)
    full, spare = divmod(n_calls, 4)
    padded = np.empty((len(packed), n_chunks * CHUNK_BYTES), np.uint8)
    padded[:, :full] = packed[:, :full]
    padded[:, full:] = _FOUR_MISSING
    if spare:
        used = (1 << 2 * spare) - 1
        padded[:, full] = (packed[:, full] & used) | (_FOUR_MISSING & ~used)
    return padded.reshape(len(packed), n_chunks, CHUNK_BYTES)


def bit_planes(chunks: NDArray[np.uint8]) -> NDArray[np.uint64]:
    """[rows, chunks, CHUNK_BYTES] to [rows, chunks, 3, LANES]; a missing call sets no bit."""
    planes = aligned_words(chunks.shape[0], chunks.shape[1], 3, LANES)
    _split(np.ascontiguousarray(chunks).view(np.uint64).reshape(-1), planes.reshape(-1))
    return planes


@kernel
def _split(words: NDArray[np.uint64], planes: NDArray[np.uint64]) -> None:
    # Two words interleave: counting does not care about the order of calls within a chunk.
    one = np.uint64(1)
    for chunk in range(len(words) // (2 * LANES)):
        source, target = chunk * 2 * LANES, chunk * CHUNK_WORDS
        for lane in range(LANES):
            first, second = words[source + lane], words[source + LANES + lane]
            low = (first & _EVEN_BITS) | ((second & _EVEN_BITS) << one)
            high = ((first >> one) & _EVEN_BITS) | (second & ~_EVEN_BITS)
            planes[target + HET * LANES + lane] = high & ~low
            planes[target + REF * LANES + lane] = high & low
            planes[target + ALT * LANES + lane] = ~(high | low)


@kernel
def load_chunk(planes: NDArray[np.uint64], index: int) -> tuple[Any, Any, Any]:
    """The (het, ref, alt) vectors that start at a flat index."""
    return load(planes, index), load(planes, index + LANES), load(planes, index + 2 * LANES)


@kernel
def class_counts(planes: NDArray[np.uint64], start: int, stop: int) -> NDArray[np.int64]:
    """Calls of each class in the chunks from `start` to `stop`: [rows, 3]."""
    counts = np.empty((planes.shape[0], 3), np.int64)
    for row in range(planes.shape[0]):
        hets, refs, alts = zeros(), zeros(), zeros()
        for chunk in range(start, stop):
            het, ref, alt = load_chunk(planes, (row * planes.shape[1] + chunk) * CHUNK_WORDS)
            hets, refs, alts = add_bits(hets, het), add_bits(refs, ref), add_bits(alts, alt)
        counts[row, HET], counts[row, REF], counts[row, ALT] = total(hets), total(refs), total(alts)
    return counts
