"""Millions of variants that could each have made one study's traits, and a quick way to test them.

A trait has room for only a few large effects, so the traits are kept and the genotypes drawn given
them. Each variant joins stretches of people from a hundred such draws.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from traitwise.kernels.blocks import HardCalls
from traitwise.stats.pvalues import chi2_from_neg_log10, neg_log10_normal
from verification.calibration.table import LEVELS

FREQUENCY = 0.3
_DRAWS, _STRETCH = 100, 200
_PROBES = 60
_PLAINLY_INFLATED = 20 * LEVELS[0]
"""A test with this share of hits fails whatever the small errors of a line are."""
_THRESHOLDS = np.sqrt(chi2_from_neg_log10(-np.log10(LEVELS)))


class Spliced:
    """`count` variants, from `log_likelihoods` [3 genotypes, people]. Indexing gives a block."""

    def __init__(self, rng, log_likelihoods: np.ndarray, count: int) -> None:
        prior = np.log([(1 - FREQUENCY) ** 2, 2 * FREQUENCY * (1 - FREQUENCY), FREQUENCY**2])
        bounds = np.cumsum(softmax(log_likelihoods + prior[:, None], axis=0), 0, dtype=np.float32)
        uniform = rng.random((_DRAWS, bounds.shape[1]), np.float32)
        self._draws = (uniform > bounds[0]).astype(np.int8) + (uniform > bounds[1])
        self._packed = HardCalls.from_dense(self._draws).packed.reshape(_DRAWS, -1, _STRETCH // 4)
        self._places = np.arange(self._packed.shape[1])
        self._chosen = rng.integers(_DRAWS, size=(count, len(self._places)))

    def __getitem__(self, rows) -> HardCalls:
        packed = self._packed[self._chosen[rows], self._places]
        return HardCalls(packed.reshape(len(packed), -1), self._draws.shape[1])

    def screened(self, test: Callable, features: np.ndarray) -> dict[str, np.ndarray]:
        """By test, every variant's -log10 p. `test(block)` gives the table of each.

        A z is nearly linear in the variant's products with `features` [people, columns], which are
        sums over its stretches. The line is fitted to a few variants. Then `test` is run wherever
        z could be near a level, given the line's error: if the features are poor, on all variants.
        Only a test that is plainly inflated keeps the values of a close line.
        """
        probes = test(self[:_PROBES])
        if len(self._chosen) <= _PROBES:
            return {name: table["neg_log_10_p_value"] for name, table in probes.items()}
        draws = self._draws.reshape(_DRAWS, -1, _STRETCH).swapaxes(0, 1).astype(np.float32)
        parts = draws @ features.reshape(len(draws), _STRETCH, -1).astype(np.float32)
        parts = (parts - parts.mean(axis=1, keepdims=True)).astype(float)
        design = np.c_[np.ones(_PROBES), parts[self._places, self._chosen[:_PROBES]].sum(axis=1)]
        doubtful, log_p = np.zeros(len(self._chosen), bool), {}
        for name, table in probes.items():
            z = np.sign(table["beta"]) * np.sqrt(chi2_from_neg_log10(table["neg_log_10_p_value"]))
            line, _, rank, _ = np.linalg.lstsq(design, z, rcond=1e-6)
            error = np.linalg.norm(z - design @ line) / np.sqrt(_PROBES - rank)
            size = np.abs(line[0] + (parts @ line[1:])[self._places, self._chosen].sum(axis=1))
            log_p[name], margin = neg_log10_normal(size), 0.2 + 5 * error
            if not (error < 0.1 and np.mean(size > _THRESHOLDS[0]) > _PLAINLY_INFLATED):
                doubtful |= ~((size < _THRESHOLDS[0] - margin) | (size > _THRESHOLDS[-1] + margin))
        if doubtful.any():
            for name, table in test(self[doubtful]).items():
                log_p[name][doubtful] = table["neg_log_10_p_value"]
        return log_p
