"""Make an analysis's fits from the predictions of regenie's step 1."""

from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.errors import InputError
from traitwise.findings import Findings
from traitwise.io.output import load_state
from traitwise.io.polygenic import write_polygenic
from traitwise.io.regenie import prediction_files, read_predictions
from traitwise.stats.linear import covariate_basis, residualise
from traitwise.stats.mixed.outcomes import Key, Polygenic
from traitwise.stats.mixed.result import PolygenicFit, from_predictions
from traitwise.steps.cohort import analysed_samples
from traitwise.steps.mixed.relatives import related_pairs


def take_predictions(
    *,
    outcomes: Path,
    listing: Path,
    samples: Path,
    kinship: Path | None = None,
    fits: Path,
    findings: Path,
) -> None:
    people, files = analysed_samples(samples, with_relatives=True), prediction_files(listing)
    pairs, found = related_pairs(kinship, samples, people.index.to_numpy()), Findings()
    taken: dict[Key, PolygenicFit] = {}
    # The other outcomes would be calibrated by the fit's own response, which regenie doesn't give.
    for values, covariates, _ in (g for g in load_state(outcomes) if g.needed_with_pairs):
        for trait in dict.fromkeys(trait for trait, _ in values):
            own = {key: outcome for key, outcome in values.items() if key[0] == trait}
            seen = ~np.isnan(next(iter(own.values())))
            rows = _predictions(files, trait, listing, people, seen, found)
            for key, outcome in own.items():
                scaled = _in_units_of(outcome, covariates, np.array(list(rows.values())))
                taken[key] = from_predictions(outcome, covariates, scaled, list(rows)[:-1], pairs)
    write_polygenic(Polygenic(taken, pairs), fits)
    found.write(findings)


def _predictions(
    files: dict[str, Path],
    trait: str,
    listing: Path,
    people: pd.DataFrame,
    seen: np.ndarray,
    found: Findings,
) -> dict[str, np.ndarray]:
    """Someone whom regenie left out is predicted by the mean, which costs only power."""
    if trait not in files:
        raise InputError(f"{listing}: lists no predictions of {trait!r} (mixed_model.regenie).")
    rows = read_predictions(files[trait], people)
    lacking = int(np.sum(seen & np.isnan(rows["X"])))
    counts = f"{lacking:,} of the {seen.sum():,} people with {trait} have no prediction"
    if lacking > 0.5 * seen.sum():
        raise InputError(
            f"{files[trait]}: {counts}. Run step 1 on this cohort (mixed_model.regenie)."
        )
    if lacking:
        found.warnings.append(f"{counts} from regenie, and are predicted by the mean.")
    return {name: np.nan_to_num(row, nan=np.nanmean(row)) for name, row in rows.items()}


def _in_units_of(outcome: np.ndarray, covariates: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """regenie predicts a standardised trait, or log odds. Each row is scaled by its own slope."""
    seen = ~np.isnan(outcome)
    adjusted = residualise(rows[:, seen].T, covariate_basis(covariates[seen]).q)
    slopes = outcome[seen] @ adjusted / np.maximum(np.sum(adjusted**2, axis=0), 1e-300)
    return np.asarray(np.maximum(slopes, 0)[:, None] * rows)
