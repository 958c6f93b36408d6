"""SPRAY in families with shared homes."""

import numpy as np
import pandas as pd
import pytest

import traitwise
from tests.spray.twin import simulate_traits
from tests.support import assert_close
from traitwise.config.spray import SprayAnalysis
from traitwise.simulate.families import closed_population, sibships, simulate_families
from traitwise.simulate.polygenic import polygenic_traits
from traitwise.stats.guards.record import Untrusted
from traitwise.stats.mixed.outcomes import Polygenic
from traitwise.stats.mixed.result import from_predictions
from traitwise.stats.spray.related import ROLES
from traitwise.stats.spray.scan import SprayModel

PEDIGREE = sibships(1600, share=1.0)


@pytest.fixture(scope="module", params=[2, 22], ids="{} chromosomes".format)
def families(request):
    chromosomes = [str(number + 1) for number in range(request.param)]
    cohort = simulate_families(PEDIGREE, 880, chromosomes=chromosomes)
    traits = polygenic_traits(cohort, 2, causal=20, heritability=0.4, home=0.4)
    relatives = pd.DataFrame(cohort.pairs)
    model = traitwise.mixed_model(cohort.dense().T, cohort.variants["chromosome"], relatives)
    names = [f"new {index}" for index in range(30)]
    null = simulate_families(PEDIGREE, 3000, seed=2, chromosomes=names, ld=0).dense().T
    target, other = traits.values.T
    return cohort, model, null, target, 0.7 * target + 0.71 * other


@pytest.mark.slow
@pytest.mark.parametrize("measured", ["by family", "by the surrogate"])
@pytest.mark.filterwarnings("ignore:The p-values of the marginal test")
def test_it_is_calibrated_and_blind_to_the_surrogate_s_own_variants(families, measured):
    _, model, null, target, surrogate = families
    surrogate = surrogate + 0.4 * null[:, 0] / null[:, 0].std()
    seen = np.arange(1600) < 800 if measured == "by family" else surrogate > np.median(surrogate)
    data = null, np.where(seen, target, np.nan), surrogate
    plain, mixed = (traitwise.spray(*data, mixed_model=m) for m in (None, model.without("1")))

    def squares(table, prefix=""):
        return (table[f"{prefix}beta"] / table[f"{prefix}standard_error"]) ** 2

    assert squares(plain["spray"])[1:].mean() > 1.25
    for found in (squares(mixed["spray"]), squares(mixed["spray"], "surrogate_")):
        assert_close(found[1:].mean(), 1, atol=0.08)
    assert squares(mixed["spray"], "surrogate_")[0] > 60 and squares(mixed["spray"])[0] < 7
    assert mixed["spray"].dtypes.equals(plain["spray"].dtypes)


@pytest.mark.slow
def test_without_pairs_a_closed_pedigree_has_its_remainder_fitted():
    pedigree = closed_population(900, couples=40, generations=6)
    cohort = simulate_families(pedigree, 2200)
    null = simulate_families(pedigree, 4000, seed=2, chromosomes=list(map(str, range(80))), ld=0)
    null = null.dense()[null.dense().std(axis=1) > 0.3].T
    target, other = polygenic_traits(cohort, 2, causal=500, heritability=0.6).values.T
    surrogate = 0.8 * target + 0.6 * other + 0.3 * null[:, 0] / null[:, 0].std()
    seen = pd.factorize(cohort.samples["FID"])[0] % 2 == 0
    model = traitwise.mixed_model(cohort.dense().T, cohort.variants["chromosome"], prior="normal")
    found = traitwise.spray(
        null, np.where(seen, target, np.nan), surrogate, mixed_model=model.without(2)
    )["spray"]
    z = found["beta"] / found["standard_error"]
    assert_close(np.mean(z[1:] ** 2), 1, atol=0.08)
    assert abs(z[0]) < 2.5 and found["surrogate_neg_log_10_p_value"][0] > 6
    assert found["relative_efficiency"].median() > 1.2
    assert list(model.summary()["people"]) == [seen.sum(), 900, seen.sum()]
    joint = null[:, :5], np.c_[target, other]
    options = {"models": ["mlm", "acl"], "mixed_model": model.without(2)}
    tables = traitwise.multitrait_test(*joint, **options)
    assert list(tables["acl"]["note"]) == ["tested_by_mlm"] * 5
    assert_close(*(tables[name]["neg_log_10_p_value"] for name in ("acl", "mlm")))
    with pytest.warns(UserWarning, match="ACL can't be trusted"):
        traitwise.multitrait_test(*joint, as_published=True, **options)


def without_predictions(traits, covariates):
    nothing = np.zeros((2, len(covariates)))
    fits = (from_predictions(trait, covariates, nothing, ["1"], None) for trait in traits)
    return Polygenic({(role, role): fit for role, fit in zip(ROLES, fits, strict=True)}, None)


def test_with_nothing_to_predict_and_no_relatives_it_is_the_closed_form():
    *traits, covariates = simulate_traits((400, 600, 0))
    block = simulate_families(sibships(1000, share=0), 44).calls
    options = {"transform": "none", "inference": "wald"}
    plain, mixed = (
        SprayModel("t", traits, (covariates,) * 2, polygenic=given, **options).test(block)
        for given in (None, without_predictions(traits, covariates))
    )
    for key, table in mixed.items():
        assert_close(table["beta"], plain[key]["beta"], atol=1e-5)
        assert_close(table["standard_error"], plain[key]["standard_error"], rtol=0.02)


def test_selection_by_the_surrogate_without_a_list_of_pairs_is_not_trusted():
    target, surrogate, covariates = simulate_traits((1000, 0, 0))
    traits = np.where(surrogate > 6, target, np.nan), surrogate
    polygenic = without_predictions(traits, covariates)
    guards = SprayModel("t", traits, (covariates,) * 2, polygenic=polygenic).guards
    assert any(isinstance(g, Untrusted) and "related pairs" in g.reason for g in guards)


def test_regenie_cannot_stand_in_for_a_synthetic_surrogate_s_fit():
    keys = {"synthetic": {"candidates": ["a", "b"]}, "mixed_model": {"regenie": __file__}}
    with pytest.raises(ValueError, match="can't have predicted"):
        SprayAnalysis(method="spray", target="t", **keys)
