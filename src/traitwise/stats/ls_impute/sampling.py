"""The random choices of LS-imputation: variants, batches, and the halves of an evaluation."""

import numpy as np

_TRIAL_SHARES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
MAX_AUTO_BATCH = 40_000
MIN_BATCH = 3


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
    wanted = (min(int(share * n_variants), MAX_AUTO_BATCH) for share in _TRIAL_SHARES)
    return sorted({largest_batch(n_samples, max(size, 2 * MIN_BATCH)) for size in wanted})


def draw_source_half(
    has_trait: np.ndarray, fraction: float, random: np.random.Generator
) -> np.ndarray:
    """A mask of `fraction` of the samples that have the trait."""
    candidates = random.permutation(np.flatnonzero(has_trait))
    chosen = np.zeros(len(has_trait), bool)
    chosen[candidates[: round(fraction * len(candidates))]] = True
    return chosen
