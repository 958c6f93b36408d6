"""How much of each variant the fit absorbs, where everyone is related.

The fit takes away most of what differs between families, and little of what differs within them.
A variant's response and the variance of its score are both g'V⁻¹g, so they depend on how its
variance happens to be split. Outside the kinship matrix's leading axes, V⁻¹ is about constant.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from traitwise.kernels.blocks import Block
from traitwise.kernels.products import products
from traitwise.stats.linear import covariate_basis, residualise

_LEAST_LEFT = 0.02


class Absorption(NamedTuple):
    """g'V⁻¹g is proportional to g'Pg - |A'g|², which on average is the share `left` of g'Pg."""

    axes: np.ndarray
    """A: [people, axes], and zero for people who are left out."""
    left: float

    def within(self, people: np.ndarray, covariates: np.ndarray) -> "VariantFactors":
        """For a test in a mask's `people`. It may have other covariates than the fit, as on X."""
        rows = np.flatnonzero(people)
        basis = covariate_basis(covariates[rows]).q
        panel = np.hstack([basis, residualise(self.axes[rows], basis)], dtype=np.float32)
        return VariantFactors(rows, np.ascontiguousarray(panel), basis.shape[1], self.left)


@dataclass(frozen=True)
class VariantFactors:
    rows: np.ndarray
    panel: np.ndarray
    """[rows, rank + axes]: the covariates' basis, then A."""
    rank: int
    left: float

    def __call__(self, coded: Block) -> np.ndarray:
        """What g'Pg is to be multiplied by, for each variant of a block of all the people."""
        squares, cross = products(coded.take(self.rows), self.panel).centred()
        explained, absorbed = (np.sum(part**2, axis=1) for part in np.hsplit(cross, [self.rank]))
        gpg = squares - explained
        share = np.divide(absorbed, gpg, out=np.zeros(len(gpg)), where=gpg > 0)
        return np.asarray(np.maximum(1 - share, _LEAST_LEFT) / self.left)
