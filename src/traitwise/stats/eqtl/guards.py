"""The guards of one gene's pairs, and what the report says of them over all the genes."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from traitwise.kernels.blocks import Dosages, mean_filled
from traitwise.stats.eqtl.marginal import Adjusted, Marginal
from traitwise.stats.guards import spread, tails
from traitwise.stats.guards.record import Guard, Guards, Untrusted
from traitwise.stats.guards.t_tests import CORRECTED, Group, Terms, deciding_people

if TYPE_CHECKING:
    from traitwise.stats.spray.estimates import Adjusted as SprayAdjusted
    from traitwise.stats.spray.estimates import Options, SprayEstimates
    from traitwise.stats.spray.guarded import GuardedFit
    from traitwise.stats.spray.strata import Strata

SPREAD, TAIL, WEIGHTS = "unequal_spread", "saddlepoint", "weighted"
_FEW_DONORS, _MANY_GENES = 200, 0.03


def names(terms: Terms) -> set[str]:
    return {name for name, acts in ((SPREAD, terms.spread > 1), (TAIL, terms.tail)) if acts}


@dataclass
class GuardedMarginal:
    """For the genes that are observed in the same donors."""

    marginal: Marginal
    covariates: np.ndarray

    @cached_property
    def _donors(self) -> Group:
        donors = self.marginal.donors
        return Group(np.arange(len(donors)), self.covariates[donors])

    def terms(self, residual: np.ndarray, expression: np.ndarray) -> Terms | None:
        """None if the gene needs no guard."""
        terms = Terms(residual, [self._donors], lambda: self.marginal.basis, trait=expression)
        return terms if terms.acts else None

    def correct(
        self, pairs: dict[str, np.ndarray], variants: Adjusted, rows: slice, terms: Terms
    ) -> None:
        if terms.uneven:
            squares = variants.units[rows] ** 2
            ratio = terms.ratio(squares @ terms.variances, squares @ terms.assumed)
            pairs["slope_se"] = pairs["slope_se"] * np.sqrt(ratio)
        t, block = pairs["slope"] / pairs["slope_se"], Dosages(variants.dosages[rows])
        people = deciding_people(variants.lengths[rows] ** 2, 2 * pairs["af"])
        pairs["neg_log_10_p_value"] = terms.neg_log10_p(t, self.marginal.freedom, people, block)


def adjusted_sides(strata: "Strata", dosages: np.ndarray) -> "list[SprayAdjusted]":
    """`dosages` [variants, donors] in the donors of each tissue, which genes can share."""
    from traitwise.stats.spray.estimates import Adjusted as SprayAdjusted

    sides = []
    for side in strata.sides:
        centred = mean_filled(dosages.take(side.rows, axis=1))
        mean = centred.mean(axis=1)
        centred = centred - mean[:, None]
        explained = centred @ side.basis
        squares = [np.einsum("ij,ij->i", part, part) for part in (centred, explained)]
        sides.append(SprayAdjusted(mean, explained, squares[0] - squares[1]))
    return sides


def corrected_spray(
    guarded: "GuardedFit",
    fit: "SprayEstimates",
    sides: "list[SprayAdjusted]",
    dosages: np.ndarray,
    rows: slice,
) -> dict[str, np.ndarray]:
    """The published `fit` of a tile's `rows`, as SPRAY's table with the guards' corrections."""
    from traitwise.stats.spray.estimates import Adjusted as SprayAdjusted
    from traitwise.stats.spray.estimates import Fitted

    table = {name: getattr(fit, name) for name in ("beta", "standard_error", "degrees_of_freedom")}
    own = [SprayAdjusted(*(part[rows] for part in side)) for side in sides]
    return guarded.correct(Fitted({"spray": table}, own), Dosages(dosages[rows])).tables["spray"]


def guarded_spray(
    strata: "Strata", traits: tuple[np.ndarray, np.ndarray], options: "Options"
) -> tuple["GuardedFit | None", set[str]]:
    """No fit if the published one serves. One gene doesn't decide who has a tissue."""
    from traitwise.stats.spray.guarded import GuardedFit

    borrowed = strata.borrowed(traits[1], by_surrogate=False)
    if borrowed is None and not strata.published_terms(traits).acts:
        return None, set()
    fit = GuardedFit(strata, traits, borrowed, options, tests=["spray"])
    return fit, names(fit.terms["spray"]) | ({WEIGHTS} if borrowed else set())


def summarise(table: pd.DataFrame) -> Guards:
    """From the gene table's columns `guards`, `n` and `num_var`."""
    from traitwise.stats.spray.verdicts import BY_COVARIATES, WEIGHTED, WEIGHTING

    listed = [name for text in table["guards"] for name in text.split(";")]
    texts = {
        SPREAD: (
            "Unequal spread",
            "the residuals' standard deviation varies with the covariates",
            f"{CORRECTED} (Harvey 1976)",
            spread.CITATION,
        ),
        TAIL: ("Saddlepoint tail", "the residuals are not normal", tails.ACTION, tails.CITATION),
        WEIGHTS: (
            BY_COVARIATES,
            "the chance of having the target tissue varies with the covariates",
            WEIGHTED,
            WEIGHTING,
        ),
    }
    found: Guards = [
        Guard(name, f"{count:,} gene{'s' * (count > 1)}", *rest)
        for key, (name, *rest) in texts.items()
        if (count := listed.count(key))
    ]
    donors = table["n"][table["num_var"].fillna(0) > 0].astype(float)
    uneven = listed.count(SPREAD)
    if uneven > max(1, _MANY_GENES * len(donors)) and donors.median() < _FEW_DONORS:
        reason = (
            f"the spread varies with the covariates in {uneven / len(donors):.0%} of the genes, "
            f"and {donors.median():.0f} donors are too few to find or correct that in every gene"
        )
        found.append(Untrusted("variants whose frequency varies with the covariates", reason))
    return found
