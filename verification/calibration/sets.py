"""The burden test, the omnibus test and SKAT, for genes of twelve variants."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import stats

from traitwise.kernels.blocks import HardCalls
from traitwise.kernels.products import products
from traitwise.seeds import generator
from traitwise.stats.linear import covariate_basis, residualise
from traitwise.stats.set_model import SetModel
from traitwise.stats.sets import SetNull, associate_set, beta_weights
from verification.calibration.designs import by_group, shaped
from verification.calibration.table import Scenario

GENES, SIZE, TRAITS, BETA = 500, 12, 250, (1, 25)
_TESTS = {"burden": "burden", "omnibus": "omnibus", "SKAT": "skat"}
_SCREEN = 2e-3


@dataclass(frozen=True)
class Genes:
    block: HardCalls
    group: np.ndarray
    weights: np.ndarray
    """[genes, variants]."""
    grams: np.ndarray
    """[genes, variants, variants], given the group."""
    rare: np.ndarray

    @property
    def n(self) -> int:
        return len(self.group)

    def gene(self, index: int) -> HardCalls:
        return self.block[SIZE * index : SIZE * (index + 1)]


@cache
def genes(kind: str, n: int = 3000) -> Genes:
    """Mostly singletons, with up to 8 carriers, unless `kind` is `common`."""
    rng = generator(1, "genes", kind)
    group = np.arange(n) < {"ancestries": n // 5, "X": n // 2}.get(kind, 0)
    counts = np.minimum(rng.zipf(2.2, GENES * SIZE), 8)
    if kind == "common":
        counts = rng.integers(50, 200, GENES * SIZE)
    calls = np.zeros((GENES * SIZE, n), np.int8)
    for row, count in enumerate(counts):
        # Rare variants are private to one ancestry, and the smaller has as many.
        among = np.flatnonzero(group == rng.integers(2)) if kind == "ancestries" else n
        calls[row, rng.choice(among, count, replace=False)] = 1
    calls[:, group] *= 2 if kind == "X" else 1
    q = covariate_basis(group[:, None] * 1.0).q
    adjusted = (residualise(gene.T * 1.0, q) for gene in np.split(calls, GENES))
    weights = beta_weights(calls.mean(axis=1) / 2, BETA).reshape(GENES, SIZE)
    grams, rare = np.array([g.T @ g for g in adjusted]), (counts < 50).reshape(GENES, SIZE)
    return Genes(HardCalls.from_dense(calls), group, weights, grams, rare.any(axis=1))


def promising(cohort: Genes, null: SetNull) -> np.ndarray:
    """[genes, traits]: whether a rough p of any test is small. Only those are worth computing."""
    scores = products(cohort.block, null.panel[:, null.rank :]).cross.reshape(GENES, SIZE, -1)
    w = cohort.weights[:, :, None]
    kernel = w * cohort.grams * w.transpose(0, 2, 1)
    mean, half = np.einsum("gii->g", kernel), np.sum(kernel**2, axis=(1, 2))
    # Satterthwaite's tail for SKAT is too small, which errs on the side of computing.
    least = half / mean * stats.chi2.isf(_SCREEN, mean**2 / half)
    burden = (w * scores).sum(axis=1) ** 2 / kernel.sum(axis=(1, 2))[:, None]
    omnibus = (scores * (np.linalg.pinv(cohort.grams, hermitian=True) @ scores)).sum(axis=1)
    return (
        (((w * scores) ** 2).sum(axis=1) > least[:, None])
        | (burden > stats.chi2.isf(_SCREEN, 1))
        | (omnibus > stats.chi2.isf(_SCREEN, SIZE))
    )


def scenario(situation, kind, design, effect, **options) -> Scenario:
    def model(rng, as_published, count, genetic):
        cohort = genes(kind)
        covariates, trait = design(rng, cohort)
        return SetModel(
            {str(index): trait(genetic) for index in range(count)},
            covariates,
            transform="int",
            shape=BETA,
            min_mac=10,
            alpha=2.5e-6,
            sex=2 - cohort.group if kind == "X" else None,
            as_published=as_published,
        )

    def null(rng, as_published):
        cohort, fitted = genes(kind), model(rng, as_published, TRAITS, 0)
        (stratum,) = fitted.strata_on_x
        own = stratum.rare if cohort.rare.all() else stratum.common
        chosen, log_p = promising(cohort, own), {test: np.zeros((GENES, TRAITS)) for test in _TESTS}
        for gene in np.flatnonzero(chosen.any(axis=1)):
            traits = np.flatnonzero(chosen[gene])
            panel = own.panel[:, np.r_[: own.rank, own.rank + traits]]
            found = associate_set(
                SetNull(panel, own.rank, own.deviations[traits]), cohort.gene(gene)
            )
            for test, prefix in _TESTS.items():
                log_p[test][gene, traits] = [vars(r)[f"{prefix}_neg_log_10_p_value"] for r in found]
        return log_p, fitted.guards

    def causal(rng, as_published):
        gene = genes(kind).gene(rng.integers(GENES))
        fitted = model(rng, as_published, 5, effect * gene.dense().sum(axis=0))
        rows = fitted.test(SIZE, lambda: gene, None, "X").values()
        columns = {
            t: [r[f"{prefix}_neg_log_10_p_value"] for r in rows] for t, prefix in _TESTS.items()
        }
        return columns, fitted.guards

    return Scenario(situation, null, causal, **options)


_EFFECTS = {"normal": 1.1, "skewed": 0.7, "kurtotic": 0.9, "log-normal": 1.1}
_EFFECTS |= {"40% at a limit": 1.1}
SCENARIOS = [
    *(scenario(f"singletons, {s}", "rare", shaped(s), e) for s, e in _EFFECTS.items()),
    scenario(
        "singletons, 80% at a limit", "rare", shaped("80% at a limit"), 1.3, known_failures=_TESTS
    ),
    scenario("50 to 200 minor alleles, skewed", "common", shaped("skewed"), 0.12),
    scenario("singletons, spread x2 by ancestry", "ancestries", by_group(2, 0.3), 1.6),
    scenario("X, spread x2 by sex", "X", by_group(2, 1, adjusted=False), 1.1),
]
