"""The sampled posterior against a sum over all configurations, and what it makes of SuSiE's fit."""

import gc
import weakref
from itertools import combinations, product
from math import factorial

import numpy as np
import pytest
from scipy.special import softmax

import traitwise
from tests.fine_map import support
from tests.support import assert_close
from traitwise.kernels.blocks import as_block
from traitwise.kernels.region import Region
from traitwise.stats.fine_map import refine
from traitwise.stats.fine_map.locus import Settings, map_locus
from traitwise.stats.fine_map.models import LinearModel, Scanned
from traitwise.stats.fine_map.posterior import Posterior
from traitwise.stats.spray.local import SprayLocalModel


def test_the_sampler_equals_the_sum_over_configurations():
    rng, calls = np.random.default_rng(1), support.simulated_locus(1, 300, 12)
    trait = support.with_effects(rng, calls, [2, 7], [7, 4])
    whole = np.corrcoef(np.column_stack([calls, trait]).T)
    z, r = whole[-1, :-1] * 299**0.5, whole[:-1, :-1].copy()
    assert 32 < np.max(z**2) < 128  # so that the prior variances are 16 and 64
    chosen, weights = [], []
    for variants in (list(c) for size in range(4) for c in combinations(range(12), size)):
        for priors in product([16.0, 64.0], repeat=len(variants)):
            spread = np.eye(len(variants)) + r[np.ix_(variants, variants)] * priors
            explained = z[variants] * priors @ np.linalg.solve(spread, z[variants])
            prior = factorial(len(variants)) * (0.5 / 40 / 2) ** len(variants)
            likelihood = -299 * np.log(1 - explained / 299) - np.linalg.slogdet(spread)[1]
            weights.append(np.log(prior) + likelihood / 2)
            chosen.append(np.isin(np.arange(12), variants))
    exact, chosen = softmax(weights), np.array(chosen)
    found = Posterior.sampled(
        z, r, squares=299, freedom=299, n_variants=40, start=np.array([0]), most=3, sweeps=30_000
    )
    assert np.sum((exact @ chosen > 0.05) & (exact @ chosen < 0.95)) >= 2
    assert_close(found.inclusion, exact @ chosen, atol=0.01)
    assert_close(found.holds(np.arange(5, 9)), exact @ chosen[:, 5:9].any(axis=1), atol=0.015)
    closeness = np.abs(r[[2, 7]])
    for close, shares in zip(closeness, found.signals(closeness), strict=True):
        causes = np.argmax(chosen * close, axis=1)
        assert_close(shares, np.bincount(causes, exact * chosen.any(axis=1), 12), atol=0.01)
        chosen[np.arange(len(chosen)), causes] = False


@pytest.fixture(scope="module")
def tagged():
    """Variant 2 is carried by nearly all who carry 0 or 1, which are causal."""
    rng = np.random.default_rng(6)
    haplotypes = rng.random((2, 4000, 30)) < 0.2
    haplotypes[..., 2] = haplotypes[..., :2].any(axis=-1) ^ (rng.random((2, 4000)) < 0.02)
    calls = haplotypes.sum(axis=0) * 1.0
    return calls, support.with_effects(rng, calls, [0, 1], [9, 9])


def test_a_variant_that_tags_two_causal_ones_gives_way_to_them(tagged):
    stuck, freed = (traitwise.fine_map(*tagged, refine=refine) for refine in (False, True))
    assert stuck.credible_sets["members"].tolist() == [[2]] and stuck.note == ""
    assert stuck.credible_sets["checked_coverage"].isna().all()
    assert sorted(freed.credible_sets["members"]) == [[0], [1]] and freed.note == "refined"
    assert_close(freed.variants["pip"][:3], [1, 1, 0], atol=0.05)
    assert_close(freed.credible_sets[["coverage", "checked_coverage"]], 1, atol=0.05)
    pairs = traitwise.colocalise(freed, freed)
    assert ((pairs["pp_h4"] > 0.99) == (pairs["lead_1"] == pairs["lead_2"])).all()


def test_a_locus_with_too_many_candidates_is_left_unchecked(tagged, monkeypatch):
    monkeypatch.setattr(refine, "_MOST_CANDIDATES", 10)
    found = traitwise.fine_map(*tagged)
    assert found.credible_sets["checked_coverage"].isna().tolist() == [True]


@pytest.mark.parametrize("target_only", [0, 60])
def test_sprays_joint_likelihood_equals_least_squares_on_both_traits(target_only):
    rng, calls = np.random.default_rng(2), support.simulated_locus(2, 500, 60)[:, ::10]
    surrogate = support.with_effects(rng, calls, [1, 4], [6, 8])
    target = support.with_effects(rng, calls, [1], [9]) + 0.8 * surrogate
    target[200:], surrogate[:target_only] = np.nan, np.nan
    model = SprayLocalModel((target, surrogate), (np.empty((500, 0)),) * 2)
    region, leads = Region([as_block(calls.T)]), np.array([1])
    scanned = Scanned(np.full(6, 1e3), *np.ones((2, 6)))  # so that all may affect the surrogate
    z, r = model.joint(region, model.statistics(region, scanned), np.arange(6), leads, scanned)

    def fit(people, values, columns):
        design = np.column_stack([columns, np.ones(500)])[people]
        beta, (squares,), rank, _ = np.linalg.lstsq(design, values[people])
        return beta[0], squares / (len(design) - rank)

    alone, both, lent = slice(target_only), slice(target_only, 200), slice(target_only, None)
    slope, noise = fit(both, target, np.column_stack([surrogate, calls[:, 1]]))
    noise *= (197 - target_only) / (198 - target_only)  # the slope isn't counted
    lent_noise = fit(lent, surrogate, calls[:, 1])[1]
    # The columns are the effects on the target, those on the surrogate, and the outcome.
    parts = [
        (both, [calls, -slope * calls, target - slope * surrogate], noise),
        (lent, [0 * calls, calls, surrogate], lent_noise),
        (alone, [calls, 0 * calls, target], noise + slope**2 * lent_noise),
    ][: 2 + bool(target_only)]
    whole = [np.column_stack(columns)[people] / v**0.5 for people, columns, v in parts]
    whole = np.vstack([part - part.mean(axis=0) for part in whole])
    left = whole - whole[:, 6:12] @ np.linalg.lstsq(whole[:, 6:12], whole)[0]
    units = left[:, :6] / np.linalg.norm(left[:, :6], axis=0)
    assert_close(r, units.T @ units, atol=1e-4)
    assert_close(z, units.T @ left[:, -1], atol=1e-3)


def test_a_signal_that_needs_the_surrogate_survives_many_unrelated_variants():
    rng = np.random.default_rng(4)
    calls, found = rng.binomial(2, 0.3, (260, 250)) * 1.0, []
    for _ in range(6):
        surrogate = rng.normal(size=260)
        target = surrogate + 0.3 * rng.normal(size=260) + 0.9 * calls[:, 0]
        target[60:] = np.nan
        sets = traitwise.fine_map(calls, target, method="spray", surrogate=surrogate).credible_sets
        found.append(sets["members"].tolist())
    assert found == [[[0]]] * 6


def test_the_surrogate_cannot_part_variants_that_are_alike_in_all_with_the_target():
    rng = np.random.default_rng(3)
    calls = rng.binomial(2, 0.3, (1500, 20)) * 1.0
    calls[:900, 1] = calls[:900, 0]
    shared = rng.normal(size=1500)
    surrogate = shared + 0.6 * calls[:, 1] + 0.5 * rng.normal(size=1500)
    target = np.where(np.arange(1500) < 300, shared + calls[:, 0], np.nan)
    found = traitwise.fine_map(calls, target, method="spray", surrogate=surrogate)
    assert [sorted(members) for members in found.credible_sets["members"]] == [[0, 1]]
    assert_close(found.variants["pip"][:2], 0.5, atol=0.05)


def test_a_mapped_locus_lets_go_of_its_genotypes(tagged):
    """Without the collector, which a job seldom runs: each region may take 512 MB."""
    region = Region([as_block(tagged[0].T)])
    model, alive = LinearModel(tagged[1][:, None], np.empty((4000, 0))), weakref.ref(region)
    map_locus(region, model, Settings())  # compiling makes cycles of its own
    gc.collect()
    gc.disable()
    try:
        assert map_locus(region, model, Settings()).signals
        del region
        assert alive() is None
    finally:
        gc.enable()
