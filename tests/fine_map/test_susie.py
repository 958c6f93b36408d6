"""SuSiE against susieR, and the products that stand in for an LD matrix against plain ones."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp
from scipy.stats import norm

import traitwise
from tests.fine_map import support
from tests.support import assert_close
from traitwise.kernels.blocks import Dosages, HardCalls, mean_filled
from traitwise.kernels.region import Region
from traitwise.stats.fine_map import susie
from traitwise.stats.fine_map.locus import merge_spans
from traitwise.stats.fine_map.products import Remembered
from traitwise.stats.linear import covariate_basis, residualise


def agree_with_r(folder, genotypes, traits):
    """The default agrees too, unless it says that it doesn't. Returns the numbers of such sets."""
    counts = []
    for trait, (pip, sets) in zip(
        traits.T, support.susie_in_r(folder, genotypes, traits), strict=True
    ):
        default = traitwise.fine_map(genotypes, trait)
        kept = not default.note.startswith("refined")
        for ours in [traitwise.fine_map(genotypes, trait, refine=False), *[default] * kept]:
            assert_close(ours.variants["pip"], pip, atol=1e-3)
            assert set(map(frozenset, ours.credible_sets["members"])) == sets
        assert (default.credible_sets["checked_coverage"] >= 0.75).all()
        counts.append(len(sets) * kept)
    return counts


def planted(rng, genotypes, counts):
    causal = [rng.choice(genotypes.shape[1], count) for count in counts]
    traits = [support.with_effects(rng, genotypes, c, rng.uniform(5, 10, len(c))) for c in causal]
    return np.column_stack(traits)


@pytest.mark.slow
def test_susier_on_simulated_calls_and_dosages(tmp_path):
    rng, calls = np.random.default_rng(1), support.simulated_locus(1, 1000, 250)
    counts = agree_with_r(tmp_path, calls, planted(rng, calls, [0, 1, 2, 3]))
    assert counts[0] == 0 and max(counts) > 1
    dosages = np.abs(calls - 0.2 * rng.random(calls.shape))
    assert min(agree_with_r(tmp_path, dosages, planted(rng, dosages, [2]))) > 0


def test_susier_on_geuvadis(tmp_path):
    support.unpack_geuvadis(tmp_path)
    donors, haplotypes = support.geuvadis_haplotypes(tmp_path, 24_200_000, 24_450_000)
    calls = support.own_calls(haplotypes)
    genes = pd.read_csv(tmp_path / "genes.50percent.chr22.bed.gz", sep="\t")
    real = genes.loc[genes["start"].between(24_230_000, 24_400_000), donors].to_numpy().T[:, :4]
    traits = np.hstack([real, planted(np.random.default_rng(2), calls.T, [3])])
    assert sum(agree_with_r(tmp_path, calls.T, traits)[:-1]) >= 2


def test_the_search_for_a_prior_finds_what_scipys_does():
    rng = np.random.default_rng(8)
    for top in (0, 3, 3.5, 4, 8, 40):
        z = np.r_[top, rng.normal(size=200)]

        def loss(log, z=z):
            return -logsumexp(
                norm.logpdf(z, 0, np.sqrt(1 + np.exp(log))) - norm.logpdf(z), b=1 / 201
            )

        plain = minimize_scalar(loss, bounds=(-25, 20), method="bounded")
        prior = susie._best_prior(z, 0.0, np.exp(5))
        assert_close(prior, np.exp(plain.x) * (plain.fun < -1e-9), rtol=1e-3, atol=1e-6)


def test_covariates_are_removed_from_the_variants_too():
    rng, calls = np.random.default_rng(3), support.simulated_locus(3, 600, 120)
    covariates = np.column_stack([calls[:, 30] + rng.normal(size=600), rng.normal(size=600)])
    trait = support.with_effects(rng, calls, [31, 90], [9, 8]) + covariates @ [1, 2]
    calls[rng.random(calls.shape) < 0.02] = np.nan
    q = covariate_basis(covariates).q
    x, y = residualise(mean_filled(calls.T).T, q), residualise(trait, q)
    x, y = x / np.linalg.norm(x, axis=0), y * np.sqrt(597 / (y @ y))
    plain = susie.susie(susie.Problem(x.T @ y, (x.T @ x).dot, 597))
    ours = traitwise.fine_map(calls, trait, covariates)
    assert_close(ours.variants["pip"], plain.inclusion, atol=1e-4)
    assert len(ours.credible_sets) == 2


@pytest.mark.parametrize("held_bytes", [1 << 30, 3000])
def test_region_products_in_memory_and_from_disk(tmp_path, held_bytes, monkeypatch):
    monkeypatch.setattr("traitwise.kernels.region._TILE_PEOPLE", 64)
    rng = np.random.default_rng(4)
    values = rng.integers(3, size=(45, 301)) * 1.0
    values[10:23] = np.abs(values[10:23] - rng.random((13, 301)))
    values[rng.random(values.shape) < 0.05], values[3] = np.nan, np.nan
    calls = HardCalls.from_dense
    blocks = calls(values[:10]), Dosages(values[10:23]), calls(values[23:30]), calls(values[30:])
    filled, effects, vector = mean_filled(values), rng.normal(size=45), rng.normal(size=301)
    vector -= vector.mean()
    with Region(blocks, tmp_path, 2, held_bytes) as region:
        assert_close(region.transposed_times(vector), filled @ vector, atol=1e-3)
        assert np.ptp(region.times(effects) - effects @ filled) < 1e-3
        assert_close(region.dense(np.array([40, 12, 0, 12])).T, filled[[40, 12, 0, 12]], atol=2e-5)
        centred = np.hstack(list(region.tiles(np.array([40, 12, 0, 12, 3]))))
        assert_close(np.ptp(centred - filled[[40, 12, 0, 12, 3]], axis=1), 0, atol=1e-4)
        (again,) = region.sums(lambda blocks: [np.vstack([block.dense() for block in blocks])])
        assert_close(mean_filled(again), filled, atol=2e-5)
    assert not list(tmp_path.iterdir())


def test_remembered_products_serve_their_combinations():
    rng, calls = np.random.default_rng(7), []
    matrix, (first, second) = np.corrcoef(rng.normal(size=(40, 60))), rng.normal(size=(2, 40))
    times = Remembered(lambda vector: calls.append(1) or matrix @ vector, 40)
    for vector in (first, second, 3 * first - second, first + 1e-7, np.eye(40)[3]):
        assert_close(times(vector), matrix @ vector, atol=1e-5)
    assert len(calls) == 3


def test_notes(monkeypatch):
    rng, calls = np.random.default_rng(5), support.simulated_locus(5, 400, 60)
    noise = traitwise.fine_map(calls, rng.normal(size=400))
    assert noise.note == "no_credible_set" and noise.credible_sets.empty
    assert traitwise.fine_map(calls * 0, rng.normal(size=400)).note == "no_testable_variants"
    trait, calls[:, 0] = support.with_effects(rng, calls, [20], [9]), 1
    found = traitwise.fine_map(calls, trait)
    assert found.note == "" and list(found.variants["pip"].isna()) == [True] + [False] * 59
    assert traitwise.fine_map(calls[:, 20], trait).variants["pip"].tolist() == [1]
    monkeypatch.setattr(susie, "MAX_ITERATIONS", 1)
    assert traitwise.fine_map(calls, trait).note == "not_converged"


def test_spans_merge_through_their_neighbours():
    starts, ends = np.array([50, 0, 10, 31, 12]), np.array([60, 10, 30, 49, 14])
    assert merge_spans(starts, ends).tolist() == [2, 0, 0, 1, 0]
    assert not merge_spans(starts[:0], ends[:0]).size
