"""LD pruning of a set of genotype files."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from traitwise.io.genotypes import Genotypes
from traitwise.kernels.jit import parallel_map
from traitwise.stats.prune import prune

_BLOCK_BYTES = 8 << 20


def prune_rows(
    genotypes: Genotypes,
    rows: NDArray[np.int64],
    samples: NDArray[np.int64] | None,
    *,
    max_r2: float,
    window_variants: int | None = None,
    window_kb: float | None = None,
    threads: int = 1,
) -> NDArray[np.int64]:
    """Those of the ascending `rows` that pruning keeps, chromosome by chromosome."""
    if not len(rows):
        return np.empty(0, np.int64)

    def prune_chromosome(sites: pd.DataFrame) -> NDArray[np.int64]:
        own = sites.index.to_numpy()
        blocks = genotypes.block_rows(own, 0, block_bytes=_BLOCK_BYTES)
        kept = prune(
            (genotypes.read(block, samples) for block in blocks),
            sites["base_pair_location"].to_numpy(),
            max_r2=max_r2,
            window_variants=window_variants,
            window_kb=window_kb,
        )
        return np.asarray(own[kept])

    sites = genotypes.variants(np.asarray(rows), ["chromosome", "base_pair_location"])
    chromosomes = [group for _, group in sites.groupby("chromosome", sort=False)]
    return np.concatenate(parallel_map(prune_chromosome, chromosomes, threads))
