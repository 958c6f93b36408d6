"""The sums behind a linear test, when outcomes and weights change."""

import numpy as np
import pytest

from tests.support import assert_close
from traitwise.kernels.blocks import as_block, mean_filled
from traitwise.kernels.products import weighted_squares
from traitwise.stats.regression import Regression


def study(dosages=False, n=300):
    rng = np.random.default_rng(1)
    genotypes = rng.binomial(2, np.linspace(0.02, 0.98, 9)[:, None], (9, n)).astype(float)
    if dosages:
        genotypes = np.clip(genotypes + rng.normal(0, 0.1, genotypes.shape), 0, 2)
    genotypes[::2][rng.random((5, n)) < 0.1] = np.nan
    gaps = {name: rng.random(n) < share for name, share in {"a": 0, "b": 0.1, "c": 0.7}.items()}

    def outcomes(count):
        return {
            k: np.where(v[:, None], np.nan, rng.normal(size=(n, count))) for k, v in gaps.items()
        }

    return rng, genotypes, rng.normal(size=(n, 3)), outcomes


@pytest.mark.parametrize("missing", ["mean", "drop"])
def test_new_outcomes_equal_a_new_regression_and_leave_the_old_alone(missing):
    _, genotypes, covariates, outcomes = study()
    block, first, second = as_block(genotypes), outcomes(1), outcomes(3)
    base = Regression(first, covariates, missing=missing)
    for found, values in ((base.with_outcomes(second), second), (base, first)):
        expected = dict(Regression(values, covariates, missing=missing).sums(block))
        for name, sums in found.sums(block):
            for ours, theirs in zip(sums, expected[name], strict=True):
                assert_close(ours, theirs, atol=1e-10)


@pytest.mark.parametrize("dosages", [False, True])
@pytest.mark.parametrize("missing", ["mean", "drop"])
def test_weights_give_weighted_least_squares(dosages, missing):
    rng, genotypes, covariates, outcomes = study(dosages)
    values = outcomes(2)
    weights = {name: 1e-10 * np.exp(2 * rng.normal(size=300)) for name in values}
    regression = Regression(outcomes(1), covariates, missing=missing, weights=weights)
    found = dict(regression.with_outcomes(values).sums(as_block(genotypes)))
    for name, v in values.items():
        seen = ~np.isnan(v[:, 0])
        for row, g in enumerate(genotypes):
            used = seen & ~np.isnan(g) if missing == "drop" else seen
            root = np.sqrt(weights[name][used, None])
            both = root * np.c_[np.nan_to_num(g, nan=np.nanmean(g[seen])), v][used]
            design = root * np.c_[np.ones(300), covariates][used]
            rest = both - design @ np.linalg.lstsq(design, both)[0]
            gram, sums = rest.T @ rest, found[name]
            ours = [sums.gpg[row], *sums.gpv[row], *sums.vpv[row]]
            assert_close(ours, [*gram[0], *np.diag(gram)[1:]], rtol=1e-8)


@pytest.mark.parametrize("dosages", [False, True])
@pytest.mark.parametrize("columns", [3, 11])  # the first get g and g² from one pass
def test_weighted_squares(dosages, columns):
    rng, genotypes, *_ = study(dosages, n=1111)
    rare = rng.choice([0, 1, 2, np.nan], 1111, p=[0.97, 0.01, 0.01, 0.01])
    genotypes = np.vstack([genotypes, rare, 2 - rare])
    block, weights, centre = as_block(genotypes), rng.normal(size=(1111, columns)), rng.random(11)
    assert_close(weighted_squares(block, weights), np.nan_to_num(genotypes**2) @ weights, atol=1e-9)
    expected = np.nan_to_num((genotypes - centre[:, None]) ** 2) @ weights
    assert_close(weighted_squares(block, weights, centre=centre), expected, atol=1e-9)


@pytest.mark.parametrize("coding", ["additive", "dominant"])
@pytest.mark.parametrize("gaps", [(0,), (0, 0.4), (0, 0.02, 0.05, 0.1, 0.4, 0.45, 0.3)])
def test_a_large_cohort_loses_nothing_to_single_precision(coding, gaps):
    rng, n = np.random.default_rng(2), 12_003
    covariates = np.c_[rng.normal(size=(n, 22)), np.arange(n) < n / 3]  # a batch, in order
    frequency = np.linspace(0.002, 0.998, 24)[:, None] * np.where(covariates[:, -1], 0.8, 1)
    genotypes = rng.binomial(2, frequency).astype(float)
    genotypes[::3][rng.random((8, n)) < 0.02] = np.nan
    genotypes[1] = 1
    genotypes[4] = np.where(np.arange(n) < 3, 1, genotypes[10])
    covariates = np.c_[covariates, genotypes[10] > 0, genotypes[10]]
    values = {
        f"y{i}": np.where(
            rng.random((n, 1)) < gap, np.nan, rng.lognormal(0, 2, (n, 2)) * [1e-60, 1e60]
        )
        for i, gap in enumerate(gaps)
    }
    regression = Regression(values, covariates, coding=coding)
    found = dict(regression.sums(as_block(genotypes)))
    assert any(regression._splits.values())
    coded = genotypes if coding == "additive" else np.minimum(genotypes, 1)
    for name, v in values.items():
        seen, sums = ~np.isnan(v[:, 0]), found[name]
        both = np.c_[mean_filled(coded[:, seen]).T, v[seen]]
        design = np.c_[np.ones(n), covariates][seen]
        g, v = np.hsplit(both - design @ (np.linalg.pinv(design) @ both), [24])
        tested = (g**2).sum(axis=0) > 1e-6
        assert np.array_equal(sums.note == 0, tested) and 20 <= tested.sum() <= 22
        gpg, lengths = (g**2).sum(axis=0)[tested], np.linalg.norm(v, axis=0)
        assert_close(sums.gpg[tested], gpg, rtol=1e-7)
        scale = np.sqrt(gpg / seen.sum())[:, None] * lengths
        assert_close(sums.gpv[tested] / scale, (g.T @ v)[tested] / scale, atol=1e-7)
