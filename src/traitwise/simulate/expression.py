"""Expression in a scarce target tissue and a plentiful surrogate tissue."""

from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.io.output import write_tsv


def standardise(values: np.ndarray) -> np.ndarray:
    """Centre and scale along the last axis."""
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / centred.std(axis=-1, keepdims=True)


def simulate_tissues(
    dosages: np.ndarray,
    target_effects: np.ndarray,
    surrogate_effects: np.ndarray,
    *,
    correlation: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Target and surrogate expression, each [genes, donors], with unit residual variance.

    `dosages` [genes, donors] holds one variant per gene. The effects [genes] are per standard
    deviation of it, and `correlation` is that of the two tissues' residuals.
    """
    genetic = standardise(dosages)
    shared, own = rng.standard_normal((2, *dosages.shape))
    target = target_effects[:, None] * genetic + correlation * shared
    target += np.sqrt(1 - correlation**2) * own
    return target, surrogate_effects[:, None] * genetic + shared


def write_expression_bed(
    path: Path, genes: pd.DataFrame, values: np.ndarray, donors: list[str]
) -> Path:
    """Write tensorQTL's BED. `genes`: chromosome, start (1-based), end, gene_id."""
    places = pd.DataFrame(
        {
            "#chr": genes["chromosome"].to_numpy(),
            "start": genes["start"].to_numpy() - 1,
            "end": genes["end"].to_numpy(),
            "gene_id": genes["gene_id"].to_numpy(),
        }
    )
    write_tsv(pd.concat([places, pd.DataFrame(values, columns=donors)], axis=1), path)
    return path
