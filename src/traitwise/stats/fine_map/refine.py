"""Check SuSiE's credible sets against the sampled posterior, and replace a fit that fails."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from traitwise.stats.fine_map.posterior import Posterior
from traitwise.stats.fine_map.susie import Fit, Problem, SingleEffect

_NEIGHBOURS, _MOST_CANDIDATES = 200, 1200
_SPARE_EFFECTS = 3
_CHECK_SWEEPS, _FINAL_SWEEPS = 300, 1500
_UNSAMPLED = 1e-4  # the share of a signal that is left for the variants that were never drawn
_COLLINEAR = 1e-4
_LEAST_FREE = 0.01  # the share of a variant's variance that the leads are taken to leave


@dataclass(frozen=True)
class SampledEffect(SingleEffect):
    """A signal whose place is uncertain together with the others'."""

    sampled: np.ndarray
    """Each variant's chance of being its cause. These add up to the chance that it has one."""

    @property
    def probabilities(self) -> np.ndarray:
        return self.sampled

    @property
    def log_bayes_factors(self) -> np.ndarray:
        alone = np.log(_UNSAMPLED) + super().log_bayes_factors - self.log_bayes_factor
        with np.errstate(divide="ignore"):
            shares = np.log((1 - _UNSAMPLED) * len(self.z) * self.sampled / self.sampled.sum())
        return np.asarray(self.log_bayes_factor + np.logaddexp(shares, alone))


class Checked(NamedTuple):
    holds: Callable[[np.ndarray], float] = lambda _: np.nan
    """The probability that at least one of these variants is causal."""
    better: Fit | None = None
    """None if SuSiE's fit stands."""


def check(
    problem: Problem,
    sets: list[tuple[SingleEffect, np.ndarray]],
    joint: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
    coverage: float,
    shortfall: float,
) -> Checked:
    """`sets` has each effect with its members, the lead first. `joint` is `LocalModel.joint`."""
    leads = np.unique([members[0] for _, members in sets])
    given_leads = _Given(problem, leads)
    candidates = _candidates(sets, given_leads.gains())
    if len(candidates) > _MOST_CANDIDATES:
        return Checked()
    z, matrix = joint(candidates, leads)
    start = np.searchsorted(candidates, leads)
    # A variance that isn't estimated here is already the one that the leads leave.
    explained = z[start] @ np.linalg.pinv(matrix[np.ix_(start, start)], _COLLINEAR) @ z[start]
    draw = partial(
        Posterior.sampled,
        z,
        matrix,
        squares=problem.freedom + explained * (not problem.estimate_variance),
        freedom=problem.freedom,
        n_variants=len(problem.z),
        start=start,
        most=min(len(leads) + _SPARE_EFFECTS, problem.effects),
    )

    def holds(members: np.ndarray) -> float:
        return posterior.holds(np.flatnonzero(np.isin(candidates, members)))

    def spread(values: np.ndarray) -> np.ndarray:
        return np.bincount(candidates, values, len(problem.z))

    for sweeps in (_CHECK_SWEEPS, _FINAL_SWEEPS):
        posterior = draw(sweeps=sweeps)
        if min(holds(members) for _, members in sets) >= coverage - shortfall:
            return Checked(holds)
    anchors, effects = posterior.likeliest(), list[SingleEffect]()
    if len(anchors):
        anchors = anchors[np.argsort(-np.abs(z[anchors]), stable=True)]
        left = _Given(problem, candidates[anchors]).each_without_others()
        for own, shares in zip(left, posterior.signals(np.abs(matrix[anchors])), strict=True):
            if shares.sum() > coverage:
                effects.append(SampledEffect(own, 1 - 1 / max(np.max(own**2), 2), spread(shares)))
    return Checked(holds, Fit(effects, spread(posterior.inclusion), converged=True))


def _candidates(sets: list[tuple[SingleEffect, np.ndarray]], gains: np.ndarray) -> np.ndarray:
    """The sets' members, and the variants that best tag a signal or what the leads leave."""
    members = np.unique(np.concatenate([members for _, members in sets]))
    ranks = np.argsort(np.argsort([-gains, *(-(effect.z**2) for effect, _ in sets)], stable=True))
    others = np.argsort(ranks.min(axis=0), stable=True)
    return np.union1d(members, others[~np.isin(others, members)][:_NEIGHBOURS])


class _Given:
    """The least-squares fit of a few leads."""

    def __init__(self, problem: Problem, leads: np.ndarray) -> None:
        z = problem.z
        self._columns = np.array([problem.times(np.eye(1, len(z), lead)[0]) for lead in leads])
        self._inverse = np.linalg.pinv(self._columns[:, leads], _COLLINEAR)
        self._effects = self._inverse @ z[leads]
        self._left = z - self._effects @ self._columns
        explained = self._effects @ z[leads] / problem.freedom * problem.estimate_variance
        self._noise = np.sqrt(max(1 - explained, _COLLINEAR))

    def gains(self) -> np.ndarray:
        """What each variant would explain beside the leads."""
        free = 1 - np.sum(self._columns * (self._inverse @ self._columns), axis=0)
        return np.asarray(self._left**2 / np.maximum(free, _LEAST_FREE))

    def each_without_others(self) -> np.ndarray:
        """[leads, variants]: the statistics, once the other leads' effects are removed."""
        return np.asarray((self._left + self._effects[:, None] * self._columns) / self._noise)
