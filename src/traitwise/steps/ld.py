"""The LD of a region, from the genotype files."""

import numpy as np

from traitwise.io.genotypes import Genotypes
from traitwise.kernels.ld_prune import correlate_with_first
from traitwise.kernels.planes import bit_planes, whole_chunks
from traitwise.stats.ld import lead_correlations

_READ_BYTES = 16 << 20


def region_ld(genotypes: Genotypes, samples: np.ndarray, lead: int, rows: np.ndarray) -> np.ndarray:
    """The signed r of the variant in row `lead` with those in `rows`."""
    parts = genotypes.block_rows(rows, len(samples), block_bytes=_READ_BYTES)
    if genotypes.dosages:
        blocks = (genotypes.read(part, samples) for part in parts)
        return lead_correlations(genotypes.read(np.array([lead]), samples), blocks)
    found = [np.empty(len(part)) for part in parts]
    for part, out in zip(parts, found, strict=True):
        calls = genotypes.read(np.r_[lead, part], samples).hard_calls()
        correlate_with_first(bit_planes(whole_chunks(calls.packed, calls.n_samples)), out)
    return np.concatenate([[], *found])
