"""Keep the scan of an imputed trait from claiming more than the source study knew.

The trait is a weighted sum of the variants used, so in a large enough cohort each of them is
associated with it at any level, whatever the source's evidence.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from traitwise.kernels.blocks import Block
from traitwise.stats.guards.record import Guard, Guards, Untrusted
from traitwise.stats.pvalues import chi2_from_neg_log10, neg_log10_normal
from traitwise.stats.regression import Regression
from traitwise.stats.scan import Columns, ScanModel, Tables, Tester

_CLASSES, _LEAST_PER_CLASS = 5, 100
_MODEST_Z, _Z_AT_ONE_IN_A_THOUSAND = 5.0, 3.29


def inflation(
    blocks: Iterable[Block], values: np.ndarray, source_log_p: np.ndarray, effects: np.ndarray
) -> np.ndarray:
    """The variance of a variant's z in the cohort if it is used although the source's z is noise.

    `blocks` hold the variants used, for the people of `values`. The source's -log10 p is NaN where
    unknown, and its `effects` give the signs. Rarer variants weigh more in the trait, so there is
    a variance for each of a few classes of frequencies.
    """
    source_z = np.sign(effects) * np.sqrt(chi2_from_neg_log10(source_log_p))
    regression = Regression({"": values[:, None]}, np.empty((len(values), 0)))
    sums = [part for block in blocks for _, part in regression.sums(block)]
    z = np.concatenate([s.gpv[:, 0] * np.sqrt(s.n / (s.gpg * s.vpv[:, 0])) for s in sums])
    order = np.argsort(np.concatenate([s.gg for s in sums]))
    order = order[np.isfinite(z[order])]
    # A strong true effect would swamp the rest, and says nothing of how noise is passed on.
    modest = order[~(np.abs(source_z[order]) > _MODEST_Z)]
    order = modest if len(modest) >= _LEAST_PER_CLASS else order
    classes = np.array_split(order, np.clip(len(order) // _LEAST_PER_CLASS, 1, _CLASSES))
    return np.array([_null_variance(z[rows], np.nan_to_num(source_z[rows])) for rows in classes])


def _null_variance(z: np.ndarray, source_z: np.ndarray) -> float:
    (slope,) = np.linalg.lstsq(source_z[:, None], z, rcond=None)[0]
    return float(slope**2 + np.sum((z - slope * source_z) ** 2) / max(len(z), 1))


@dataclass(frozen=True)
class SourceLimit:
    """How significant an association with one imputed trait may be."""

    inflation: np.ndarray
    rows: np.ndarray
    """The genotype rows of the variants whose source p-value is known, in order."""
    neg_log10_p: np.ndarray

    @property
    def acts(self) -> bool:
        """The source's false positives add to the cohort's own. Do they add a third, at 0.001?"""
        rates = 10 ** -neg_log10_normal(_Z_AT_ONE_IN_A_THOUSAND / np.sqrt(self.inflation + 1e-12))
        return bool(rates.mean() > 1e-3 / 3)

    def guards(self, trait: str, applied: bool) -> Guards:
        if not self.acts:
            return []
        reason = (
            "the cohort is so large beside the number of variants used that the source's noise "
            f"comes back with up to {self.inflation.max():.1f} times its variance"
        )
        if not applied:
            return [Untrusted(f"tests of {trait}", reason)]
        action = (
            "no p-value was allowed below the source's for the same variant, and where that was "
            "unknown, or several traits were tested jointly, chi-square was divided by that factor"
        )
        return [Guard("The source's limit", trait, reason, action)]

    def without_variants(self) -> "SourceLimit":
        """For tests that the source's p-values say nothing about."""
        return SourceLimit(self.inflation, self.rows[:0], self.neg_log10_p[:0])

    def apply(self, table: Columns, rows: np.ndarray) -> Columns:
        """No p-value below the source's; without one, chi-square is divided by the inflation."""
        if not self.acts:
            return table
        log_p = table["neg_log_10_p_value"]
        chi2 = chi2_from_neg_log10(log_p)
        limited = neg_log10_normal(np.sqrt(chi2 / max(self.inflation.max(), 1)))
        places = np.searchsorted(self.rows, rows)
        known = np.flatnonzero(places < len(self.rows))
        known = known[self.rows[places[known]] == rows[known]]
        limited[known] = np.minimum(log_p[known], self.neg_log10_p[places[known]])
        changed = {"neg_log_10_p_value": limited}
        if "standard_error" in table:
            # Whoever reads the effect and its error must find no more evidence than in the p-value.
            stretch = np.sqrt(chi2 / np.maximum(chi2_from_neg_log10(limited), 1e-12))
            changed["standard_error"] = table["standard_error"] * np.fmax(stretch, 1)
        return table | changed


class LimitedModel(ScanModel):
    """Any scan model, with a limit on the tables of some of its traits."""

    def __init__(self, model: ScanModel, limits: Sequence[tuple[str, SourceLimit]]) -> None:
        self.model, self.limits = model, limits
        self.needs_probabilities, self.analysed = model.needs_probabilities, model.analysed

    def tester(self, chromosome: str) -> Tester:
        return _Limited(self.model.tester(chromosome), self.limits)

    def skipped(self, rows: np.ndarray) -> np.ndarray:
        return self.model.skipped(rows)


class _Limited(NamedTuple):
    tester: Tester
    limits: Sequence[tuple[str, SourceLimit]]

    def test(self, block: Block, rows: np.ndarray) -> Tables:
        tables = self.tester.test(block, rows)
        for trait, limit in self.limits:
            tables |= {key: limit.apply(t, rows) for key, t in tables.items() if key[0] == trait}
        return tables
