import numpy as np
import pytest
from scipy import optimize, special, stats

from tests.support import assert_close
from traitwise.kernels.blocks import Dosages, as_block
from traitwise.stats.linear import covariate_basis
from traitwise.stats.pvalues import neg_log10_normal
from traitwise.stats.saddlepoint import Saddlepoint

N = 1500
FREQUENCIES = np.array([0.004, 0.01, 0.02, 0.1, 0.4, 0.99, 0.2, 0.006])
Z = np.array([6.0, 4.0, -2.1, 5.0, -7.0, -4.5, 2.5, 3.0])


def plain_tail(z, generating, step=0):
    """-log10 p from every term of K, with numerical derivatives."""

    def slope(t, h=1e-4):
        return (generating(t + h) - generating(t - h)) / (2 * h)

    def curvature(t, h=1e-3):
        return (slope(t + h) - slope(t - h)) / (2 * h)

    p = 0
    for score in np.array([z, -z]) * np.sqrt(curvature(0)):
        if abs(slope(60 * np.sign(score))) > abs(score):
            t = optimize.brentq(lambda t, score=score: slope(t) - score, -60, 60)
            w = np.sqrt(2 * (t * score - generating(t)))
            size = 2 * np.tanh(t * step / 2) / step if step and score * z > 0 else t
            p += stats.norm.sf(w + np.log(abs(size) * np.sqrt(curvature(t)) / w) / w)
    return -np.log10(p)


def cohort(dosages):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(N, 3))
    g = rng.binomial(2, FREQUENCIES[:, None], (len(FREQUENCIES), N)).astype(float)
    if dosages:
        g = np.abs(g - rng.beta(0.1, 5, g.shape))
    g[rng.random(g.shape) < 0.01] = np.nan
    return rng, x, g, rng.random(N) < 0.9


def adjusted(g, x, weights):
    g = np.where(np.isnan(g), np.nanmean(g), g)
    design, root = np.column_stack([np.ones(len(g)), x]), np.sqrt(weights)
    return g - design @ np.linalg.lstsq(design * root[:, None], g * root)[0]


@pytest.mark.parametrize("dosages", [False, True])
@pytest.mark.parametrize("intercept", [0, -3.5])
def test_binary_tails_equal_the_plain_twin(dosages, intercept):
    _, x, g, seen = cohort(dosages)
    mean = special.expit(intercept + x[:, 0])
    null = Saddlepoint.binary(np.where(seen, mean, np.nan), covariate_basis(x).q)
    mean, expected, z = mean[seen], [], Z * (1 if intercept else 0.5)
    for variant, own in zip(g[:, seen], z, strict=True):
        a = adjusted(variant, x[seen], mean * (1 - mean))

        def generating(t, a=a):
            return np.sum(np.log1p(mean * np.expm1(a * t)) - a * t * mean)

        step = np.average(np.abs(a), weights=mean * (1 - mean) * a**2)
        expected.append(plain_tail(own, generating, step))
    assert_close(null.neg_log10_p(z, as_block(g), beyond=1), expected, rtol=2e-3)


@pytest.mark.parametrize("dosages", [False, True])
def test_empirical_tails_equal_the_plain_twin(dosages):
    rng, x, g, seen = cohort(dosages)
    groups, weights = rng.random(N) < 0.3, rng.uniform(0.5, 2, N)
    draws = np.where(groups, 2 * rng.poisson(3, N), rng.geometric(0.5, N))
    residuals = np.where(seen, draws / np.sqrt(weights), np.nan)
    null = Saddlepoint.empirical(residuals, covariate_basis(x).q, weights, groups)
    groups, weights, draws = groups[seen], weights[seen], draws[seen]

    def generating(t, a):
        total = 0
        for members in (groups, ~groups):
            values, counts = np.unique(draws[members] - draws[members].mean(), return_counts=True)
            total += special.logsumexp(
                np.outer(a[members] * t, values), 1, counts / counts.sum()
            ).sum()
        return total

    expected = []
    for variant, z in zip(g[:, seen], Z, strict=True):
        a = np.sqrt(weights) * adjusted(variant, x[seen], weights)
        expected.append(plain_tail(z, lambda t, a=a: generating(t, a)))
    assert_close(null.neg_log10_p(Z, as_block(g)), expected, rtol=2e-3)


@pytest.mark.parametrize("carriers", [5, 20, 100])
@pytest.mark.parametrize("cases", [200, 5000])
def test_tails_equal_the_exact_mid_p(carriers, cases):
    """Given the number of cases, that among the carriers is hypergeometric."""
    n = 100 * cases
    g = np.zeros((1, n))
    g[0, :carriers] = 1
    null = Saddlepoint.binary(np.full(n, cases / n), np.ones((n, 1)))
    given = stats.hypergeom(n, cases, carriers)
    counts = np.arange(2 + carriers // 30, min(carriers - 1, 15) + 1)
    z = (counts - given.mean()) / given.std()
    p = 10 ** -null.neg_log10_p(z, as_block(np.repeat(g, len(z), axis=0)))
    exact = given.sf(counts) + given.pmf(counts) / 2
    # People are taken as independent, which errs on the safe side once the cases run short.
    excess = np.log(p / exact)
    assert np.all((excess > -0.1) & (excess < 0.15 + counts**2 / (2 * cases)))
    assert 10 ** -neg_log10_normal(z[-1]) < 1e-20 * p[-1]


def test_the_end_of_the_range_has_its_own_probability():
    n = 20_000
    null, given = Saddlepoint.binary(np.full(n, 0.01), np.ones((n, 1))), stats.hypergeom(n, 200, 5)
    z = np.array([5 - given.mean()]) / given.std()
    assert_close(null.neg_log10_p(z, as_block(np.arange(n)[None] < 5)), 10, atol=0.05)


def test_far_tails_stay_finite_and_near_ones_normal():
    rng, n = np.random.default_rng(2), 20_000
    block = Dosages(np.tile(rng.uniform(0, 2, n), (4, 1)))
    null = Saddlepoint.empirical(special.ndtri((np.arange(n) + 0.5) / n), np.ones((n, 1)))
    z = np.array([1.5, np.nan, -5, 50])
    found = null.neg_log10_p(z, block)
    assert found[0] == neg_log10_normal(1.5) and np.isnan(found[1])
    assert_close(found[2:], neg_log10_normal(z[2:]), rtol=1e-3)


def test_merging_thousands_of_exact_terms_keeps_the_tail():
    """An outlier leaves the series no reach, so every person is an exact term."""
    rng, n, z = np.random.default_rng(1), 4000, np.array([3.0, -4.5, 7.0])
    x, g = rng.normal(size=(n, 3)), rng.binomial(2, [[0.1], [0.3], [0.2]], (3, n)) * 1.0
    groups, residuals = np.arange(n) % 2, np.r_[60, -50, rng.geometric(0.5, n - 2)] * 1.0
    null = Saddlepoint.empirical(residuals, covariate_basis(x).q, groups=groups)

    def generating(t, a):
        total = 0
        for own in (groups == 0, groups == 1):
            values, counts = np.unique(residuals[own] - residuals[own].mean(), return_counts=True)
            total += special.logsumexp(np.outer(a[own] * t, values), 1, counts / own.sum()).sum()
        return total

    terms = [adjusted(variant, x, np.ones(n)) for variant in g]
    expected = [
        plain_tail(s, lambda t, a=a: generating(t, a)) for s, a in zip(z, terms, strict=True)
    ]
    assert_close(null.neg_log10_p(z, as_block(g)), expected, rtol=2e-3)
