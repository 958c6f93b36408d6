"""Where everyone is related, each variant is calibrated by how much of it the fit absorbs."""

from dataclasses import replace

import numpy as np
import pytest

from tests.mixed.support import true_pairs
from tests.support import assert_close
from traitwise.io.polygenic import read_polygenic, write_polygenic
from traitwise.simulate.families import closed_population, sibships, simulate_families
from traitwise.simulate.polygenic import polygenic_traits
from traitwise.stats.binary.scan import BinaryModel
from traitwise.stats.int_tests import IntModel
from traitwise.stats.mixed.fit import FitSettings, fit_polygenic
from traitwise.stats.mixed.outcomes import Polygenic
from traitwise.stats.multitrait.mixed import MixedJointModel
from traitwise.stats.pvalues import neg_log10_normal
from traitwise.stats.set_model import SetModel
from traitwise.stats.spray.scan import SprayModel

pytestmark = pytest.mark.slow
PEOPLE, TESTED = 800, "2"


@pytest.fixture(scope="module")
def colony():
    """The fits are of two traits and a disease, all of which lack the first twenty people."""
    cohort = simulate_families(closed_population(PEOPLE, couples=30), 4400)
    cohort = cohort.select(np.abs(cohort.dense().mean(axis=1) - 1) < 0.9)
    values = polygenic_traits(cohort, 3, causal=500, heritability=0.6).values
    values[:, 2], values[:20] = values[:, 2] > 0, np.nan
    covariates, names = (
        np.random.default_rng(1).normal(size=(PEOPLE, 2)),
        cohort.variants.chromosome,
    )
    settings = FitSettings(mixture=False)
    fits = fit_polygenic(cohort.calls, names, values, covariates, settings=settings)
    return cohort, values, covariates, fits, cohort.calls[(names == TESTED).to_numpy()]


def factors(fit, covariates, calls, chromosome=TESTED):
    return fit.absorption(chromosome).within(~np.isnan(fit.residuals[0]), covariates)(calls)


def without_axes(fit):
    return replace(fit, halves=np.empty(0))


@pytest.mark.parametrize("chromosome", ["2", "19"])
def test_factors_follow_the_dense_inverse(colony, chromosome):
    cohort, _, covariates, (fit, *_), _ = colony
    here, calls = (cohort.variants.chromosome == chromosome).to_numpy(), cohort.dense()[:, 20:]
    design = np.column_stack([np.ones(PEOPLE), covariates])[20:]
    g = calls - (design @ np.linalg.lstsq(design, calls.T)[0]).T
    others = g[~here] / calls[~here].std(axis=1, keepdims=True)
    kinship = others.T @ others / np.mean(np.sum(others**2, axis=0))
    inverse = np.linalg.inv(
        np.eye(PEOPLE - 20) + fit.heritability / (1 - fit.heritability) * kinship
    )
    exact = np.sum(g[here] @ inverse * g[here], axis=1) / np.sum(g[here] ** 2, axis=1)
    left = exact / factors(fit, covariates, cohort.calls[here], chromosome)
    assert exact.std() / exact.mean() > 0.1
    assert left.std() / left.mean() < 0.04
    assert_close(left.mean(), fit.response[fit.row(chromosome)], rtol=0.1)


def test_listed_relatives_need_no_axes():
    cohort = simulate_families(sibships(600), 2200)
    values, names = polygenic_traits(cohort, 1).values, cohort.variants.chromosome
    (fit,) = fit_polygenic(cohort.calls, names, values, values[:, :0], true_pairs(cohort))
    assert fit.absorption("1") is None


def test_axes_are_stored(colony, tmp_path):
    _, _, covariates, (fit, *_), calls = colony
    write_polygenic(Polygenic({("y", "uat"): fit}, None), tmp_path / "fits")
    stored = read_polygenic([tmp_path / "fits"]).fits["y", "uat"]
    for name in ("2", "19", "X"):
        assert_close(*(factors(each, covariates, calls, name) for each in (stored, fit)))


def both_ways(colony, keys, make):
    """A model's tables with the fits' axes, and without."""
    *_, fits, calls = colony
    changes = (lambda fit: fit, without_axes)
    given = [Polygenic({key: f(fits[i]) for key, i in keys.items()}, None) for f in changes]
    return [make(polygenic).tester(TESTED).test(calls) for polygenic in given]


def test_the_linear_test(colony):
    _, values, covariates, fits, calls = colony
    now, then = both_ways(
        colony,
        {("y", "uat"): 0},
        lambda fits: IntModel({"y": values[:, 0]}, covariates, tests=["uat"], polygenic=fits),
    )
    left, now, then = factors(fits[0], covariates, calls), now["y", "uat"], then["y", "uat"]
    assert_close(now["beta"], then["beta"] / left, rtol=1e-5)
    assert_close(now["standard_error"], then["standard_error"] / np.sqrt(left), rtol=1e-5)


def test_the_joint_tests(colony):
    _, _, covariates, fits, calls = colony
    keys = {("a", "joint"): 0, ("b", "joint"): 1}
    now, then = both_ways(colony, keys, lambda f: MixedJointModel(f, "ab", covariates, None))
    left = np.mean([factors(fit, covariates, calls) for fit in fits[:2]], axis=0)
    now, then = now["joint", "mlm"], then["joint", "mlm"]
    freedom = 1 - (covariates.shape[1] + 1) / len(covariates)
    assert_close(now["omnibus_chisq"], then["omnibus_chisq"] / left * freedom, rtol=1e-4)
    assert_close(now["beta"], then["beta"] / left, rtol=1e-4)
    claimed, shy = now["common_neg_log_10_p_value"], neg_log10_normal(now["common_z"])
    assert np.all(claimed <= shy + 1e-9)
    assert np.any(claimed < 0.99 * shy)


def test_the_logistic_test(colony):
    _, values, covariates, fits, calls = colony

    def make(polygenic):
        model = BinaryModel({"d": values[:, 2]}, covariates)
        model.polygenic = polygenic
        return model

    now, then = (t["d", "logistic"] for t in both_ways(colony, {("d", "logistic"): 2}, make))
    wider = np.column_stack([covariates, fits[2].polygenic_score(TESTED, values[:, 2])])
    assert_close((then["score_z"] / now["score_z"]) ** 2, factors(fits[2], wider, calls), rtol=1e-4)
    assert np.std(then["score_z"] / now["score_z"]) > 0.02


def test_spray_and_the_marginal_test(colony):
    cohort, values, covariates, fits, calls = colony
    target = np.where(np.arange(PEOPLE) % 2, values[:, 0], np.nan)
    names, settings = cohort.variants.chromosome, FitSettings(mixture=False)
    (own,) = fit_polygenic(cohort.calls, names, target[:, None], covariates, settings=settings)

    def make(polygenic):
        traits = target, values[:, 1]
        return SprayModel("t", traits, (covariates,) * 2, transform="none", polygenic=polygenic)

    keys = {("t", "target"): 0, ("s", "surrogate"): 1}
    now, then = both_ways(([own, fits[1]], calls), keys, make)
    for test, column, fit in (("marginal", "", own), ("spray", "surrogate_", fits[1])):
        errors = (tables["t", test][f"{column}standard_error"] for tables in (now, then))
        assert_close(np.divide(*errors) ** 2, factors(fit, covariates, calls), rtol=1e-4)
    ratios = now["t", "spray"]["standard_error"] / then["t", "spray"]["standard_error"]
    assert np.corrcoef(ratios**2, factors(own, covariates, calls))[0, 1] > 0.99


def test_sets_get_the_covariance_of_their_scores(colony):
    _, values, covariates, fits, calls = colony
    options = {"transform": "none", "shape": (1, 25), "min_mac": 1, "alpha": 0.01}
    polygenic = Polygenic({("a", "sets"): fits[0], ("b", "sets"): fits[1]}, None)
    traits, block = dict(zip("ab", values.T[:2], strict=True)), calls[np.array([3, 60, 120])]
    model = SetModel(traits, covariates, polygenic=polygenic, as_published=True, **options)
    rows = model.test(3, lambda: block, np.ones(3), TESTED)
    design, counts = np.column_stack([np.ones(PEOPLE), covariates])[20:], block.dense().T[20:]
    g = counts - design @ np.linalg.lstsq(design, counts)[0]
    for name, fit in zip("ab", fits[:2], strict=True):
        (axes, left), r = fit.absorption(TESTED), fit.outcome(TESTED)[20:]
        covariance = (g.T @ g - g.T @ axes[20:] @ axes[20:].T @ g) / left
        noise = fit.unlisted[fit.row(TESTED)] * r @ r / (PEOPLE - 23)
        expected = r @ g @ np.linalg.solve(covariance, g.T @ r) / noise
        assert_close(rows[name]["omnibus_chisq"], expected, rtol=1e-4)
        signs = np.where(counts.mean(axis=0) > 1, -1, 1)
        assert_close(
            rows[name]["burden_beta"], r @ g @ signs / (signs @ covariance @ signs), rtol=1e-4
        )
