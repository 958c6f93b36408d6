"""The random choices of LS-imputation: variants, batches, and the halves of an evaluation."""

import numpy as np

from traitwise.errors import InputError

_TRIAL_SHARES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
_MAX_AUTO_BATCH = 40_000
MIN_BATCH_SIZE = 6  # evening out then leaves at least three people in a batch
MIN_VARIANTS = 10
_MIN_PART = 10


def draw_variants(
    eligible: np.ndarray, count: int, top_up: bool, random: np.random.Generator
) -> np.ndarray:
    """Ascending indices of `count` of the `eligible`; if too few, all of them and maybe others."""
    order = random.permutation(len(eligible))
    chosen = order[eligible[order]]
    if top_up:
        chosen = np.concatenate([chosen, order[~eligible[order]]])
    return np.sort(chosen[:count])


def batch_count(n_samples: int, batch_size: int) -> int:
    return max(-(-n_samples // batch_size), 1)


def largest_batch(n_samples: int, batch_size: int) -> int:
    """The real size of the largest batch, once the batches are evened out."""
    return -(-n_samples // batch_count(n_samples, batch_size))


def draw_batches(n_samples: int, batch_size: int, random: np.random.Generator) -> np.ndarray:
    """Each sample's batch, from 0. Sizes differ by at most one and don't exceed `batch_size`."""
    return random.permutation(n_samples) % batch_count(n_samples, batch_size)


def trial_sizes(n_samples: int, n_variants: int) -> list[int]:
    """The batch sizes that `batch_size: auto` compares."""
    return sorted({largest_batch(n_samples, _trial(share, n_variants)) for share in _TRIAL_SHARES})


def largest_trial(n_variants: int) -> int:
    return _trial(max(_TRIAL_SHARES), n_variants)


def _trial(share: float, n_variants: int) -> int:
    return min(max(int(share * n_variants), MIN_BATCH_SIZE), _MAX_AUTO_BATCH)


def draw_source_half(
    has_trait: np.ndarray, fraction: float, random: np.random.Generator
) -> np.ndarray:
    """A mask of `fraction` of the samples that have the trait."""
    candidates = random.permutation(np.flatnonzero(has_trait))
    chosen = np.zeros(len(has_trait), bool)
    chosen[candidates[: source_size(len(candidates), fraction)]] = True
    return chosen


def source_size(n_with_trait: int, fraction: float) -> int:
    size = round(fraction * n_with_trait)
    if min(size, n_with_trait - size) < _MIN_PART:
        raise InputError(
            f"Splitting the people with the trait leaves {size:,} for the GWAS and "
            f"{n_with_trait - size:,} to impute; each part needs {_MIN_PART} "
            "(evaluate.source_fraction)."
        )
    return size
