"""The sandwich: a score Σ t̃ᵢeᵢ has the variance Σ t̃ᵢ²vᵢ, however the variances vᵢ differ.

t̃ is the tested term or variant less its regression on the covariates. The vᵢ are modelled
(`spread.py`), or are each person's own squared residual.
"""

from collections.abc import Sequence

import numpy as np

from traitwise.kernels.blocks import Block
from traitwise.kernels.products import weighted_squares


def own_variances(residuals: np.ndarray, leverage: np.ndarray) -> np.ndarray:
    """The vᵢ of HC3 (MacKinnon and White 1985): each person's squared leave-one-out residual."""
    return np.asarray((residuals / np.maximum(1 - leverage, 1e-8)) ** 2)


def term_sandwich(adjusted: np.ndarray, variances: np.ndarray) -> float:
    """Σ t̃²v / Σ t̃², which takes the place of the residual variance. Both are [people]."""
    return float(adjusted**2 @ variances / (adjusted @ adjusted))


class VariantSandwich:
    """Σ g̃²v / Σ g̃² for every variant of a block, and many v at once.

    Each of `variances` is [people], and zero for those who are left out. `grams` holds each one's
    Q'VQ, with Q the orthonormal covariate basis of its people. The product of g̃ with the fitted
    genotypes is left out: its mean is zero, and it would need a pass with VQ for every v.
    """

    def __init__(self, variances: Sequence[np.ndarray], grams: Sequence[np.ndarray]) -> None:
        self._panel, self._grams = np.stack(variances, axis=1, dtype=np.float32), grams
        self._ranges = np.array([(v[v > 0].min(), v.max()) for v in variances]).T

    def __call__(
        self, block: Block, means: np.ndarray, explained: Sequence[np.ndarray], gpg: np.ndarray
    ) -> np.ndarray:
        """[variants, columns], as are the genotypes' `means` and Σ g̃², `gpg`.

        `explained` holds, for each column, the centred genotypes times its Q: [variants, rank].
        """
        return np.asarray(np.clip(self.totals(block, means, explained) / gpg, *self._ranges))

    def totals(
        self, block: Block, means: np.ndarray, explained: Sequence[np.ndarray]
    ) -> np.ndarray:
        """Only the Σ g̃²v."""
        total = weighted_squares(block, self._panel, centre=means)
        for column, (slopes, gram) in enumerate(zip(explained, self._grams, strict=True)):
            total[:, column] -= np.einsum("ij,ij->i", slopes @ gram, slopes)
        return total
