"""Scans of an imputed trait, at a hundredth of the defaults: 500 variants, in batches of 200.

Rates are over all 10,000 variants of the source, of which those with p ≤ 0.05 are used.
"""

from functools import cache, lru_cache

import numpy as np
from scipy import stats

from traitwise.api.ls_impute import ls_impute
from traitwise.kernels.blocks import HardCalls
from traitwise.seeds import generator
from traitwise.stats.int_tests import IntModel
from traitwise.stats.ls_impute.impute import RIDGE
from traitwise.stats.ls_impute.limits import LimitedModel, SourceLimit, inflation
from traitwise.stats.pvalues import neg_log10_normal
from verification.calibration.table import Scenario

_USED, _UNUSED, _BATCH, _CAUSAL = 500, 9500, 200, 10


@cache
def _cohort(n):
    """The variants used, and for each a neighbour (r = 0.9) that the source lacks."""
    rng = generator(1, "imputed", n)
    frequencies = rng.uniform(0.05, 0.5, (_USED, 1))
    used, others = rng.binomial(2, frequencies, (2, _USED, n)).astype(np.int8)
    neighbours = np.where(rng.random(used.shape) < 0.9, used, others)
    return frequencies[:, 0], used, HardCalls.from_dense(np.vstack([used, neighbours]))


@lru_cache(maxsize=1)
def _imputer(n, weights):
    """[people, variants]: imputation is linear in the source's z, so it is solved only once."""
    frequencies, used, _ = _cohort(n)
    error = 1 / np.sqrt(2000 * frequencies * (1 - frequencies))
    z = generator(1, "source").normal(size=_USED)
    real = ls_impute(used.T, z * error, error, batch_size=_BATCH, weights=weights)
    factors, matrix = 1 / error if weights == "wls" else np.ones(_USED), np.empty((n, _USED))
    for people in (real.batch == batch for batch in np.unique(real.batch)):
        centred = used[:, people].T - used[:, people].mean(axis=1)
        design = centred * factors / np.sum(centred**2, axis=0)
        gram = design @ design.T + RIDGE * np.eye(len(design))
        matrix[people] = np.linalg.solve(gram, design) * factors * error
    np.testing.assert_allclose(matrix @ z, real.values, atol=1e-4 * real.values.std())
    return matrix


def _imputed(rng, n, weights, causal):
    """The trait, and the limit on the variants used, their neighbours, and then the unused."""
    z = stats.norm.isf(rng.uniform(0, 0.025, _USED)) * rng.choice([-1, 1], _USED)
    z[:causal] = rng.normal(6, 1, causal)
    values, block = _imputer(n, weights) @ z, _cohort(n)[2]
    log_p, unused = neg_log10_normal(z), -np.log10(rng.uniform(0.05, 1, _UNUSED))
    rows = np.r_[:_USED, 2 * _USED : 2 * _USED + _UNUSED]
    return values, SourceLimit(
        inflation([block[:_USED]], values, log_p, z), rows, np.r_[log_p, unused]
    )


def scenario(times, weights="ols") -> Scenario:
    n = round(times * _USED)

    def run(rng, as_published, causal):
        values, limit = _imputed(rng, n, weights, causal)
        model = IntModel({"t": values}, np.empty((n, 0)), as_published=as_published)
        # An unused variant is independent of the trait, so its own p-value is uniform.
        unused = {"neg_log_10_p_value": -np.log10(rng.random(_UNUSED))}
        if not as_published:
            model, unused = (
                LimitedModel(model, [("t", limit)]),
                limit.apply(unused, limit.rows[_USED:]),
            )
        tables = model.tester("1").test(_cohort(n)[2], np.arange(2 * _USED))
        uat, oint = (tables["t", test]["neg_log_10_p_value"] for test in ("uat", "oint"))
        found = {
            "LS-imputation's own": uat[:_USED],
            "O-INT of the imputed trait": oint[:_USED],
            "at variants that the source lacks": uat[_USED:],
        }
        rest = unused["neg_log_10_p_value"]
        found = {test: p[:causal] if causal else np.r_[p, rest] for test, p in found.items()}
        return found, limit.guards("t", not as_published)

    return Scenario(
        f"imputed in {times:g} times as many people as variants" + ", WLS" * (weights == "wls"),
        lambda *given: run(*given, 0),
        lambda *given: run(*given, _CAUSAL),
        causal_tests=500,
    )


SCENARIOS = [scenario(3.56), scenario(5, "wls"), scenario(8), scenario(25)]
