"""The null of O-INT, the joint tests and the set tests under the mixed model.

The cohorts are those of `verification.mixed`. The variants tested are new ones that descend through
the same pedigree, and each test is made against a fit that leaves out an even chromosome.

ACL, POM and the set tests are slow, so each has a quick stand-in that is nearly the same test. The
real one is run wherever the stand-in comes near the tail, and on an even sample. Only its p-values
count as hits, and its difference from the stand-in in that sample is added to the mean.
"""

import sys
from collections import defaultdict

import numpy as np

from traitwise.kernels.products import products
from traitwise.stats.int_tests import IntModel, int_outcomes
from traitwise.stats.linear import covariate_basis
from traitwise.stats.mixed.outcomes import Polygenic
from traitwise.stats.multitrait.mixed import OUTCOME, MixedJointModel, joint_outcomes
from traitwise.stats.pvalues import neg_log10_chi2
from traitwise.stats.set_model import SetModel
from verification.mixed_nulls import FREQUENCIES, LOG_P, Tally, mean_chi2, null_verdict, run

JOINT_TRAITS, SET_SIZE = list("abcd"), 5
JOINT_TESTS = {"": ("", 4), ", common": ("common_", 1), ", scaled": ("scaled_", 1)}
SET_TESTS = {"burden": 1, "skat": SET_SIZE, "omnibus": SET_SIZE}
SAMPLED_VARIANTS, SAMPLED_SETS = 1500, 30
NEAR_FOR_FITS = 2.5
"""-log10 p. ACL and POM never claim 1.5 more than MLM."""
NEAR_FOR_SETS = 3.3


def fitted(study):
    """A sparse and a dense log-normal trait, and the fits of those and of four correlated ones."""
    values, covariates = study.traits(4)[0], study.covariates
    skewed = {f"y{i}": np.exp(0.8 * values[:, i] + 0.2 * covariates[:, 0]) for i in (0, 2)}
    correlated = dict(zip(JOINT_TRAITS, (values @ (np.eye(4) + 0.3)).T, strict=True))
    outcomes = int_outcomes(skewed, covariates, ["oint"], 0.375).values
    outcomes |= joint_outcomes(correlated, covariates, "none").values
    fits = dict(zip(outcomes, study.fits(list(outcomes.values())), strict=True))
    # The set tests take all six, and their outcome for a skewed trait is D-INT's.
    fits |= {(name, "sets"): fit for (name, kind), fit in fits.items() if kind in ("dint", OUTCOME)}
    return skewed, skewed | correlated, Polygenic(fits, study.pairs)


def chosen(stand_ins, near, sampled):
    """From -log10 p [tests, items]: the items to test in earnest, and the sample among them."""
    sample = np.linspace(0, stand_ins.shape[1] - 1, sampled).astype(int)
    return np.union1d(np.flatnonzero((stand_ins > near).any(axis=0)), sample), sample


def add_real(tally, stand_in, real, items, sample, df):
    log_p = stand_in.copy()
    log_p[items] = real
    tested = sample[~np.isnan(log_p[sample])]
    mean = mean_chi2(stand_in, df) + mean_chi2(log_p[tested], df) - mean_chi2(stand_in[tested], df)
    tally.add(log_p, df, mean)


def joint_tests(mlm, ordinal, calls, tallies, frequency):
    def columns(table):
        return np.array([table[prefix + LOG_P] for prefix, _ in JOINT_TESTS.values()])

    parts = (mlm.test(calls[top : top + 10_000]) for top in range(0, len(calls), 10_000))
    scores = np.hstack([columns(part["joint", "mlm"]) for part in parts])
    items, sample = chosen(scores, NEAR_FOR_FITS, SAMPLED_VARIANTS)
    tables = ordinal.test(calls[items])
    for index, (label, (_, df)) in enumerate(JOINT_TESTS.items()):
        tallies[frequency, "MLM" + label].add(scores[index], df)
        for name in ("acl", "pom"):
            real = columns(tables["joint", name])[index]
            add_real(
                tallies[frequency, name.upper() + label], scores[index], real, items, sample, df
            )


def quick_set_tests(calls, basis, outcomes):
    """-log10 p [tests, traits, sets] for residuals of variance one. SKAT's is Satterthwaite's."""
    calls = calls[: len(calls) // SET_SIZE * SET_SIZE]
    sums = products(calls, np.hstack([basis, outcomes], dtype=np.float32))
    cross, grams = sums.cross.reshape(-1, SET_SIZE, sums.cross.shape[1]), []
    for top in range(0, len(calls), 20 * SET_SIZE):
        counts = calls[top : top + 20 * SET_SIZE].dense(np.float32)
        counts = counts.reshape(-1, SET_SIZE, calls.n_samples)
        grams.append(np.einsum("sai,sbi->sab", counts, counts))
    signs = np.where(sums.mean > 1, -1.0, 1.0).reshape(-1, SET_SIZE)
    explained, scores = np.split(cross, [basis.shape[1]], axis=2)
    gram = np.concatenate(grams) - explained @ explained.transpose(0, 2, 1)
    burden = np.einsum("sa,sat->ts", signs, scores) ** 2 / np.einsum(
        "sa,sab,sb->s", signs, gram, signs
    )
    spreads, axes = np.linalg.eigh(gram)
    kept, squares = spreads > 0.05, (scores.transpose(0, 2, 1) @ axes).transpose(1, 0, 2) ** 2
    omnibus = np.sum(squares / np.where(kept, spreads, np.inf), axis=2)
    scale = np.sum(spreads**2, axis=1) / spreads.sum(axis=1)
    skat = squares.sum(axis=2) / scale, spreads.sum(axis=1) / scale
    return np.array([neg_log10_chi2(*pair) for pair in ((burden, 1), skat, (omnibus, kept.sum(1)))])


def set_tests(study, model, polygenic, calls, tallies, frequency):
    """A set's variants lie together, as a gene's do."""
    keys = [key for key in polygenic.fits if key[1] == "sets"]
    outcomes = polygenic.outcomes(keys, study.chromosome)
    outcomes /= outcomes.std(axis=0) * np.sqrt(polygenic.factors(keys, study.chromosome, outcomes))
    quick = quick_set_tests(calls, covariate_basis(study.covariates).q, outcomes)
    items, sample = chosen(quick.reshape(-1, quick.shape[2]), NEAR_FOR_SETS, SAMPLED_SETS)
    blocks = (calls[SET_SIZE * item : SET_SIZE * (item + 1)] for item in items)
    weights = np.ones(SET_SIZE)
    rows = [model.test(SET_SIZE, lambda b=b: b, weights, study.chromosome) for b in blocks]
    for (test, df), stand_ins in zip(SET_TESTS.items(), quick, strict=True):
        for (trait, _), stand_in in zip(keys, stand_ins, strict=True):
            real = [row[trait][f"{test}_{LOG_P}"] for row in rows]
            add_real(tallies[frequency, test], stand_in, real, items, sample, df)


def replicate(study, tallies):
    (skewed, traits, polygenic), covariates = fitted(study), study.covariates
    oint, mlm, ordinal = (
        model.tester(study.chromosome)
        for model in (
            IntModel(skewed, covariates, tests=["oint"], polygenic=polygenic),
            MixedJointModel(polygenic, JOINT_TRAITS, covariates, None),
            MixedJointModel(polygenic, JOINT_TRAITS, covariates, None, models=["acl", "pom"]),
        )
    )
    options = {"transform": "int", "shape": (1, 25), "min_mac": 10, "alpha": 2.5e-6}
    sets = SetModel(traits, covariates, polygenic=polygenic, **options)
    for frequency in FREQUENCIES:
        calls = study.null_calls(frequency)
        for table in oint.test(calls).values():
            tallies[frequency, "O-INT"].add(table[LOG_P], 1)
        joint_tests(mlm, ordinal, calls, tallies, frequency)
        set_tests(study, sets, polygenic, calls, tallies, frequency)


def check(name, studies) -> bool:
    tallies = defaultdict(Tally)
    for study in studies:
        replicate(study, tallies)
    return null_verdict(name, tallies)


def main() -> bool:
    return run(__doc__, check)


if __name__ == "__main__":
    sys.exit(not main())
