"""The joint tests where a sandwich rests on few people."""

import numpy as np
import pytest
from scipy import stats

import traitwise
from tests.support import assert_close
from traitwise.stats.guards.tails import Shape
from traitwise.stats.multitrait import few_carriers
from verification.calibration import cohorts

P = "neg_log_10_p_value"


@pytest.mark.parametrize("carriers", [25, 80, 1000])
def test_against_the_exact_f_tests_of_the_carriers(carriers):
    """Ones regressed on the carriers' traits give Hotelling's test, and Rao's of one direction."""
    rng = np.random.default_rng(1)
    traits = rng.normal(size=(carriers, 4)) + np.array([3, 1, 0, 0]) / carriers**0.5
    left, without = (
        np.linalg.lstsq(columns, np.ones(carriers))[1].item() for columns in (traits, traits[:, 1:])
    )
    whole = stats.f.sf((carriers - left) / 4 / left * (carriers - 4), 4, carriers - 4)
    first = stats.f.sf((without - left) / left * (carriers - 4), 1, carriers - 4)

    mean, precision = traits.mean(axis=0), carriers * np.linalg.inv(np.cov(traits.T, ddof=0))
    z = np.full((1, 2), (precision @ mean)[0] / np.sqrt(precision[0, 0]))
    weight = np.array([1 / carriers])
    score = few_carriers.as_score(np.array([mean @ precision @ mean]), z, weight)
    assert_close(score[0], [carriers - left], rtol=1e-9)
    chisq, z = few_carriers.as_chi_square(*score, weight, 4)
    assert_close(
        [stats.chi2.sf(chisq[0], 4), 2 * stats.norm.sf(z[0, 0])], [whole, first], rtol=0.05
    )


def test_skewed_or_short_tailed_traits_use_up_the_shyness():
    shapes = Shape(0, 0, 99), Shape(0, 5, 99), Shape(0, -1.5, 99), Shape(1, 2, 99)
    assert_close([few_carriers.shyness([shape]) for shape in shapes], [1, 1, 0.5, 0])


def test_acl_and_pom_are_centred_with_few_minor_alleles():
    genotypes = cohorts.uniform(most=0.05).calls[:4000:2].T
    traits = np.random.default_rng(1).normal(size=(1000, 4))
    ours, published = (
        traitwise.multitrait_test(genotypes, traits, models=["acl", "pom"], as_published=flag)
        for flag in (False, True)
    )
    for name in ("acl", "pom"):
        assert stats.chi2.isf(published[name]["p_value"], 4).mean() / 4 > 1.15
        assert_close(stats.chi2.isf(ours[name]["p_value"], 4).mean() / 4, 1, atol=0.05)
        assert_close(stats.chi2.isf(10 ** -ours[name][f"common_{P}"], 1).mean(), 1, atol=0.09)
        assert "carriers" in ours[name].attrs["guards"][0]
