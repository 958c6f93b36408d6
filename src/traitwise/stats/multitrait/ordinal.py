"""ACL and POM fits of a block's variants, a few at a time."""

import numpy as np

from traitwise.kernels.blocks import Block
from traitwise.kernels.ordinal_fit import FITTED, NOT_CONVERGED, SEPARATED, fit_variants
from traitwise.stats.scan import Note

_CELLS = 1 << 16
_NOTES = {FITTED: Note.NONE, SEPARATED: Note.SEPARATION, NOT_CONVERGED: Note.NOT_CONVERGED}
_NOTE_OF_STATUS = np.array([_NOTES[status] for status in sorted(_NOTES)], np.uint8)
_MERGED_CLASSES = {
    "dominant": np.array([[1.0, 0, 0], [0, 1, 0], [0, 1, 0]]),
    "recessive": np.array([[1.0, 0, 0], [1, 0, 0], [0, 1, 0]]),
}


def fit_ordinal(
    block: Block,
    rows: np.ndarray,
    design: np.ndarray,
    n_traits: int,
    model: str,
    coding: str,
    drop: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For `rows` of the block: the last `n_traits` coefficients, their covariances and notes."""
    estimates = np.empty((len(rows), n_traits))
    covariances = np.empty((len(rows), n_traits, n_traits))
    status = np.empty(len(rows), np.uint8)
    height = max(_CELLS // block.n_samples, 1)
    for top in range(0, len(rows), height):
        part = slice(top, top + height)
        classes = np.ascontiguousarray(block[rows[part]].class_probabilities(), np.float64)
        if coding != "additive":
            classes = classes @ _MERGED_CLASSES[coding]
        estimates[part], covariances[part], status[part] = fit_variants(
            classes, design, n_traits, model == "pom", drop
        )
    return estimates, covariances, _NOTE_OF_STATUS[status]
