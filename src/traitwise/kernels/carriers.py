"""The carriers of rare variants, straight from packed calls."""

import numpy as np

from traitwise.kernels.bits import popcount
from traitwise.kernels.jit import kernel
from traitwise.kernels.packed import LOW_BITS, word_at


@kernel
def list_carriers(
    packed: np.ndarray, n_samples: int, common: np.ndarray, samples: np.ndarray, codes: np.ndarray
) -> None:
    """List the samples whose code is not the variant's `common` one, variant after variant.

    `samples` and `codes` must have room for all of them.
    """
    one, filled = np.uint64(1), 0
    for row in range(packed.shape[0]):
        background = LOW_BITS * np.uint64(common[row])
        for index in range((n_samples + 31) // 32):
            word = word_at(packed, row, index, n_samples, background)
            different = word ^ background
            different = (different | different >> one) & LOW_BITS
            while different:
                shift = popcount((different - one) & ~different)
                samples[filled] = 32 * index + np.int64(shift) // 2
                codes[filled] = (word >> np.uint64(shift)) & np.uint64(3)
                different &= different - one
                filled += 1
