"""The relatives that a mixed model keeps: their pairs, and their principal components."""

from pathlib import Path

import numpy as np

from traitwise.findings import Findings
from traitwise.io.kinship_table import read_kinship_table
from traitwise.io.output import read_tsv, write_tsv
from traitwise.stats.mixed.calibration import Pairs, related_sums
from traitwise.steps.cohort import genotyped_samples, retained_samples

_LEAST_SCALE = 0.5


def related_pairs(kinship: Path | None, samples: Path, people: np.ndarray) -> Pairs | None:
    """From `qc/kinship.tsv`, numbered by their place among `people`, who are rows of `samples`."""
    if kinship is None:
        return None
    table = read_kinship_table(kinship, genotyped_samples(samples))
    return Pairs(*(table[name].to_numpy() for name in Pairs._fields)).among(people)


def rescale_scores(
    *, scores: Path, eigenvalues: Path, samples: Path, kinship: Path, rescaled: Path, findings: Path
) -> None:
    """Put the projected scores of relatives on the scale of those that the PCA was fitted to.

    A fitted person's own genotypes pull a component their way: that is one part in its eigenvalue
    of their score. A projected person gets only what they share with the fitted people.
    """
    passed = retained_samples(samples, with_relatives=True).index
    fitted = passed.isin(retained_samples(samples).index)
    pairs = related_pairs(kinship, samples, passed.to_numpy())
    shared = np.minimum(related_sums(fitted.astype(float), pairs), 1)
    variances = read_tsv(eigenvalues)["eigenvalue"].to_numpy()
    scales = np.maximum(1 - (1 - shared)[:, None] / variances, _LEAST_SCALE)
    table, found = read_tsv(scores), Findings()
    table[table.columns[-len(variances) :]] /= scales
    write_tsv(table, rescaled)
    if not fitted.all():
        mean = scales[~fitted].mean(axis=0)
        found.facts["Scale of the relatives' scores"] = (
            f"{mean[0]:.2f} of the others' on PC1, and {mean[-1]:.2f} on PC{len(mean)}. "
            "Analyses with a mixed model correct for that"
        )
    found.write(findings)
