"""Polygenic scores."""

import numpy as np

from traitwise.kernels.blocks import Block, Dosages, HardCalls
from traitwise.kernels.products import products


def weighted_sum(block: Block, weights: np.ndarray) -> np.ndarray:
    """Per sample, the sum of weight x dosage, with a variant's mean for a missing call."""
    called, total, _ = block.moments()
    panel = np.column_stack([weights, weights * total / np.maximum(called, 1)])
    by_sample = block.transposed() if isinstance(block, HardCalls) else Dosages(block.values.T)
    sums = products(by_sample, panel)
    return sums.cross[:, 0] + sums.missing_cross[:, 1]
