"""SPRAY in the mixed model: each trait less the rest of the genome, and variances for relatives.

The surrogate enters only as a difference between those with the target and everyone. However much
of a variant's effect the fit absorbs, it cancels there, so a variant that moves only the surrogate
stays null.

Where everyone is related, the variance of that difference depends on who was measured, and only a
list of pairs could measure it. Without one, the *remainder* T - δS is fitted too. The effect is
that on the remainder plus δ times that on the surrogate, and each has its own fit's calibration.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from traitwise.kernels.blocks import Block
from traitwise.stats.guards.record import Guards, Untrusted
from traitwise.stats.linear import covariate_basis, residualise
from traitwise.stats.mixed.absorption import VariantFactors
from traitwise.stats.mixed.calibration import LEAST_FACTOR, leans_on_model, related_sums
from traitwise.stats.mixed.fit import MIN_PEOPLE
from traitwise.stats.mixed.outcomes import Key, Outcomes, Polygenic
from traitwise.stats.spray.selection import Borrowed
from traitwise.stats.spray.strata import Strata
from traitwise.stats.spray.traits import Floats, Pair

ROLES = ("target", "surrogate")
Parts = list[tuple[float, Key | None]]
"""The parts of a variance, each with the fit that calibrates it."""


def spray_outcomes(names: tuple[str, str], traits: Pair, covariates: Pair) -> list[Outcomes]:
    """What the mixed model must fit. `traits` are as they enter SPRAY."""
    values = [{(name, role): v} for name, role, v in zip(names, ROLES, traits, strict=True)]
    groups = [Outcomes(*pair) for pair in zip(values, covariates, strict=True)]
    design, both = np.hstack(covariates), ~np.isnan(traits[0] + traits[1])
    if np.array_equal(*covariates, equal_nan=True):
        groups, design = [Outcomes(values[0] | values[1], covariates[0])], covariates[0]
    if both.sum() < MIN_PEOPLE + design.shape[1]:
        return groups
    surrogate = residualise(traits[1][both], covariate_basis(design[both]).q)
    # Any δ near the best will do, but a scan must use the same, so it is kept in the name.
    slope = f"{-(traits[0][both] @ surrogate) / max(surrogate @ surrogate, 1e-300):+.3g}"
    key = " and ".join(names), f"target {slope} surrogate"
    return [*groups, Outcomes({key: traits[0] + float(slope) * traits[1]}, design, False)]


def relatives(polygenic: Polygenic | None, n: int) -> Floats | None:
    """How much of each person's genome others share. The fit absorbs more where that is much."""
    return related_sums(np.ones(n), polygenic.pairs) if polygenic and polygenic.pairs else None


@dataclass(frozen=True)
class LeftOut:
    """The fits of both traits without one chromosome."""

    polygenic: Polygenic
    chromosome: str

    def _key(self, side: int) -> Key:
        return next(key for key in self.polygenic.fits if key[1] == ROLES[side])

    def _remainder(self) -> tuple[Key, float] | None:
        """Its key and δ, if it was fitted and relatives beyond any list matter."""
        fits = self.polygenic.fits
        if not leans_on_model(fits[self._key(1)].unlisted):
            return None
        return next(((k, -float(k[1].split()[1])) for k in fits if k[1] not in ROLES), None)

    def traits(self, strata: Strata) -> Pair:
        """In the people of `strata`. The fits have more if some lack a condition's call."""
        target, surrogate = (
            np.where(seen, self.polygenic.fits[self._key(side)].outcome(self.chromosome), np.nan)
            for side, seen in enumerate(strata.seen)
        )
        return target, surrogate

    def borrowed(self, strata: Strata, plain: Pair, borrowed: Borrowed | None) -> Borrowed:
        """From what would be borrowed without the mixed model, for the `plain` traits."""
        borrowed = borrowed or Borrowed.evenly(strata.measured, plain[1][strata.seen[1]])
        if borrowed.selection.curve:
            return replace(borrowed, target=plain[0])
        if remainder := self._remainder():
            (key, slope), surrogate = remainder, self.traits(strata)[1]
            target = self.polygenic.fits[key].outcome(self.chromosome) + slope * surrogate
            terms = surrogate[strata.seen[1], None]
            return replace(borrowed, terms=terms, carried=terms, target=target)
        # The target's fit has fewer people, so it leaves what the surrogate's takes away. That part
        # runs in families, and can be borrowed only if a list of pairs calibrates it.
        whole = [strata.residuals(1, plain[1])] if self.polygenic.pairs else []
        terms = np.column_stack([self.traits(strata)[1], *whole])[strata.seen[1]]
        return replace(borrowed, terms=terms, carried=terms)

    def variance(self, side: int, scores: Floats) -> Parts:
        """What takes the place of Σ scores², if they stem from one trait's outcome."""
        return [(self._variance(side, scores), self._key(side))]

    def _variance(self, side: int, scores: Floats) -> float:
        return self.polygenic.covariance([self._key(side)], self.chromosome, scores[:, None]).item()

    def joint_variance(
        self, strata: Strata, borrowed: Borrowed, scores: Floats, precision: float, uneven: Floats
    ) -> Parts:
        """The same for SPRAY's `scores`, whose parts are those of `WeightedFit.parts`."""
        target, remainder = self.traits(strata)[0], self._remainder()
        if remainder and not borrowed.selection.curve:
            fit = self.polygenic.fits[remainder[0]]
            both = strata.seen[0] & strata.seen[1]
            left = precision * np.where(both, fit.outcome(self.chromosome), 0)
            alone = np.where(strata.seen[1], 0, scores)
            first = fit.unlisted[fit.row(self.chromosome)] * (left @ left)
            # The surrogate's factor serves for its covariance with the remainder too. Unequal
            # rates add a part that changes sign from person to person.
            shared = self._variance(1, scores - alone) - self._variance(1, left)
            shared -= self._variance(1, uneven)
            parts: Parts = [(first, remainder[0]), (shared, self._key(1))]
            return [*parts, (float(uneven @ uneven), None), *self.variance(0, alone)]
        # What is lent changes sign with having the target, so distant relatives don't share it.
        own = np.where(strata.seen[0], precision * strata.residuals(0, target), 0)
        lent = np.where(strata.seen[1], scores - own, 0)
        listed = lent @ related_sums(lent, self.polygenic.pairs)
        return [(self._variance(0, scores) - self._variance(0, lent), self._key(0)), (listed, None)]

    def factor(self, strata: Strata, parts: Parts, assumed: float) -> Callable[[Block], Floats]:
        """From the coded genotypes, each variant's variance over the `assumed` one."""
        sides = {ROLES[side]: (strata.seen[side], strata.covariates[side]) for side in (0, 1)}
        both = strata.seen[0] & strata.seen[1], strata.all_covariates
        fits, chromosome = self.polygenic, self.chromosome
        varying = [
            (size, relative)
            for size, key in parts
            if key
            and size
            and (relative := fits.by_variant(key, chromosome, *sides.get(key[1], both)))
        ]
        return _Factor(sum(size for size, _ in parts), varying, assumed)


@dataclass(frozen=True)
class _Factor:
    usual: float
    varying: list[tuple[float, VariantFactors]]
    assumed: float

    def __call__(self, coded: Block) -> Floats:
        changes = [size * (relative(coded) - 1) for size, relative in self.varying]
        total = np.maximum(self.usual + np.sum(changes, axis=0), LEAST_FACTOR * self.usual)
        return np.asarray(total / self.assumed)


def limits(target: str, polygenic: Polygenic | None, borrowed: Borrowed | None) -> Guards:
    if polygenic is None or polygenic.pairs or not (borrowed and borrowed.selection.curve):
        return []
    reason = (
        "who has the target depends on the surrogate, and the test for that design can allow for "
        "relatives only through a list of related pairs"
    )
    return [Untrusted(f"SPRAY of {target}, if people are related,", reason)]
