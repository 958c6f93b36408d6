"""Summary statistics of a simulated source study."""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from traitwise.simulate.genotypes import Cohort


def summarise(cohort: Cohort, trait: np.ndarray) -> pd.DataFrame:
    """A GWAS-SSF table of `trait`, adjusted for population. The cohort has no missing calls."""
    groups = pd.get_dummies(cohort.samples["population"]).to_numpy(dtype=float)
    basis = groups / np.sqrt(groups.sum(axis=0))
    residual = trait - basis @ (basis.T @ trait)
    panel = np.column_stack([residual, np.ones(len(trait)), basis]).astype(np.float32)
    sums = []
    for _, calls in cohort.counts():
        values = calls.astype(np.float32)
        sums.append(np.column_stack([np.einsum("ij,ij->i", values, values), values @ panel]))
    squares, cross, total, *projections = np.concatenate(sums).astype(float).T
    spread = np.where(total > 0, squares - np.square(projections).sum(axis=0), np.nan)
    freedom = len(trait) - basis.shape[1] - 1
    beta = cross / spread
    error = np.sqrt((residual @ residual - beta * cross) / freedom / spread)
    table = cohort.variants.drop(columns="marker_id").assign(
        beta=beta,
        standard_error=error,
        effect_allele_frequency=total / (2 * len(trait)),
        p_value=2 * stdtr(freedom, -np.abs(beta / error)),
        rsid=cohort.variants["marker_id"],
        n=len(trait),
    )
    return table.dropna().replace({"chromosome": {"X": "23"}})
