"""SPRAY under the mixed model: its null, variants that move only the surrogate, and its effects.

The cohorts are those of `verification.mixed`. Both traits are heritable, and correlate at 0.7.
Forty variants of the even chromosomes each explain 1% of the surrogate, and nothing of the target.

Forty are too few to judge a mean by, so new null variants are given such an effect too, ten at a
time. The traits that this changes are fitted again, with the heritability and prior that they had.
Each variant is also tested without its effect, which takes most of the noise out of their mean.
"""

import sys
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from traitwise.api.spray import synthetic_surrogate
from traitwise.seeds import generator
from traitwise.simulate.polygenic import on_odd_chromosome
from traitwise.stats.guards.record import Untrusted
from traitwise.stats.mixed.design import Design
from traitwise.stats.mixed.fit import FitSettings
from traitwise.stats.mixed.outcomes import Polygenic, needed
from traitwise.stats.mixed.priors import PRIORS
from traitwise.stats.mixed.stream import Stream
from traitwise.stats.mixed.variational import Models, converge
from traitwise.stats.spray.related import ROLES, spray_outcomes
from traitwise.stats.spray.scan import SprayModel
from traitwise.stats.spray.traits import analysed_traits
from verification import harness
from verification.mixed import SCENARIOS
from verification.mixed_nulls import FREQUENCIES, LOG_P, Tally, null_verdict, run, verdict

MOVERS, SHARE, BATCHES, BATCH = 40, 0.4, 10, 10
SELECTED = "by the surrogate"


def highest(surrogate):
    return surrogate > np.quantile(surrogate, 1 - SHARE)


def designs(rng, cohort, target, surrogate):
    """Both traits, by who has the target."""
    family, n = pd.factorize(cohort.samples["FID"])[0], len(target)
    at_random = rng.random(n) < SHARE
    # Large families are measured whole and more often, so relatives are over-represented.
    by_family = (
        rng.random(family.max() + 1) < SHARE * np.sqrt(np.bincount(family).clip(1, 4)) / 2
    )[family]
    candidates = surrogate[:, None] + 0.5 * rng.normal(size=(n, 3))
    used = at_random & (rng.random(n) < 0.2)
    made = synthetic_surrogate(candidates, target=target, training=used, repeats=1).values
    chosen = {
        "at random": (at_random, surrogate),
        "by family": (by_family, surrogate),
        SELECTED: (highest(surrogate), surrogate),
        "synthetic": (at_random & ~used, made),
    }
    return {name: (np.where(seen, target, np.nan), s) for name, (seen, s) in chosen.items()}


def moved_by(calls):
    counts = calls.dense()
    return (0.1 / counts.std(axis=1)) @ counts


def outcomes_of(study, pair):
    both = (study.covariates,) * 2
    groups = needed(spray_outcomes(ROLES, analysed_traits(pair, both, "int"), both), study.pairs)
    return {key: values for group in groups for key, values in group.values.items()}


def model_of(study, pair, outcomes, fits):
    """`fits` are by the bytes of their outcome, since designs share some."""
    own = {key: fits[values.tobytes()] for key, values in outcomes.items()}
    return SprayModel("t", pair, (study.covariates,) * 2, polygenic=Polygenic(own, study.pairs))


def refitted(study, wanted):
    """For pairs of an outcome and the fit of one like it: its own, without `study.chromosome`."""
    values, fits = np.array([pair[0] for pair in wanted]), [pair[1] for pair in wanted]
    masks, subsets = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    numbers, names = pd.factorize(study.cohort.variants["chromosome"])
    stream, settings = (
        Stream(study.cohort.calls, numbers, np.arange(masks.shape[1]), 1),
        FitSettings(),
    )
    design = Design(
        stream, study.covariates, masks, settings.min_maf, generator(study.seed, "refit")
    )
    heritability, row = (
        np.array([fit.heritability for fit in fits]),
        names.get_loc(study.chromosome),
    )
    residuals = design.project(np.nan_to_num(values), subsets)
    units = np.sqrt(np.sum(residuals**2, axis=1) / masks.sum(axis=1)[subsets] * (1 - heritability))
    traces = np.array([design.trace(subset)[numbers != row].sum() for subset in subsets])
    models = Models(
        subsets,
        np.full(len(fits), row),
        np.array([next(prior for prior in PRIORS if str(prior) == fit.prior) for fit in fits]),
        heritability / (1 - heritability) / traces,
        np.zeros((len(fits), len(numbers)), np.float32),
        (residuals / units[:, None]).astype(np.float32),
    )
    assert converge(design, models, settings.tolerance).converged.all()
    left = np.where(masks[subsets], models.residuals * units[:, None], np.nan)
    return [
        replace(fit, residuals=np.broadcast_to(own, fit.residuals.shape))
        for fit, own in zip(fits, left, strict=True)
    ]


def further_movers(study, target, traits, like):
    """Each design and batch of new variants, with the model in which they move the surrogate.

    `like` has each design's fits.
    """
    calls, cases, wanted = study.null_calls("common"), [], {}
    calls = calls[np.flatnonzero(np.abs(calls.moments().total / calls.n_samples - 1) < 0.9)]
    picked = generator(study.seed, "movers").choice(len(calls), (BATCHES, BATCH), replace=False)
    for batch in (calls[rows] for rows in picked):
        for design, fits in like.items():
            seen, surrogate = traits[design]
            surrogate = surrogate + np.nanstd(surrogate) * moved_by(batch)
            seen = np.where(highest(surrogate), target, np.nan) if design == SELECTED else seen
            outcomes = outcomes_of(study, (seen, surrogate))
            cases.append((design, batch, (seen, surrogate), outcomes))
            wanted |= {v.tobytes(): (v, f) for v, f in zip(outcomes.values(), fits, strict=True)}
    fits = dict(zip(wanted, refitted(study, list(wanted.values())), strict=True))
    for design, batch, pair, outcomes in cases:
        yield design, batch, model_of(study, pair, outcomes, fits)


def z_of(table):
    return table["beta"] / table["standard_error"]


def replicate(study, nulls, effects):
    cohort, seed, rng = study.cohort, study.seed, generator(study.seed, "spray", "mixed")
    values, truth = study.traits(2)
    target, truth = values[:, seed % 2], truth[:, seed % 2]
    counts, names = cohort.calls.moments(), cohort.variants["chromosome"].to_numpy()
    variances = counts.squares / counts.called - (counts.total / counts.called) ** 2
    eligible = np.flatnonzero(~on_odd_chromosome(cohort) & (variances > 0.05))
    movers = rng.choice(eligible, MOVERS, replace=False)
    surrogate = 0.7 * target + 0.33 * values[:, 1 - seed % 2] + moved_by(cohort.calls[movers])
    traits = designs(rng, cohort, target, surrogate)
    outcomes = {design: outcomes_of(study, pair) for design, pair in traits.items()}
    columns = {v.tobytes(): v for own in outcomes.values() for v in own.values()}
    fits, testers = dict(zip(columns, study.fits(list(columns.values())), strict=True)), {}
    for design, pair in traits.items():
        model = model_of(study, pair, outcomes[design], fits)
        if any(isinstance(g, Untrusted) and "SPRAY" in g.subject for g in model.guards):
            effects[design]["warned"].append(True)
            continue
        testers[design] = tester = model.tester(study.chromosome)
        for frequency in FREQUENCIES:
            table = tester.test(study.null_calls(frequency))["t", "spray"]
            nulls[frequency, design].add(table[LOG_P], 1)
        tables = [
            model.tester(c).test(cohort.calls[names == c])["t", "spray"] for c in pd.unique(names)
        ]
        # The unit of a rank-normalised target is its standard deviation in those measured.
        beta = np.concatenate([table["beta"] for table in tables]) * np.nanstd(pair[0])
        effects[design]["z"].append(np.concatenate(list(map(z_of, tables)))[movers])
        effects[design]["slope"].append(
            np.nansum(variances * truth * beta) / (variances @ truth**2)
        )
    like = {design: [fits[v.tobytes()] for v in outcomes[design].values()] for design in testers}
    for design, batch, model in further_movers(study, target, traits, like):
        both = model.tester(study.chromosome), testers[design]
        effects[design]["further"].append([z_of(t.test(batch)["t", "spray"]) for t in both])


def judged_movers(design, found, null):
    """`null` is the mean chi-square of variants with no effect at all."""
    z, (moving, idle) = np.concatenate(found["z"]), np.hstack(found["further"])
    excess = moving**2 - idle**2
    mean, error = null + excess.mean(), excess.std() / np.sqrt(len(excess))
    good = abs(np.mean(z**2) - 1) <= 0.03 + 2.5 * np.sqrt(2 / len(z))
    good &= abs(z.mean()) < 3 / np.sqrt(len(z)) and abs(mean - 1) <= 0.03 + 2 * error
    return {
        "measured": design,
        "in the fit": len(z),
        "mean z": z.mean(),
        "mean χ²": np.mean(z**2),
        "further": len(excess),
        "their shift in z": np.mean(moving - idle),
        "their mean χ²": mean,
        "error": error,
        "largest |z|": np.abs(np.r_[z, moving]).max(),
        "verdict": "ok" if good else "FAILED",
    }


def judged_slope(design, slopes):
    error = np.std(slopes) / np.sqrt(max(len(slopes) - 1, 1))
    good = abs(np.mean(slopes) - 1) <= 0.03 + 2 * error
    row = {"measured": design, "slope": np.mean(slopes), "error": error}
    return row | {"verdict": "ok" if good else "FAILED"}


def check(name, studies) -> bool:
    nulls, effects = defaultdict(Tally), defaultdict(lambda: defaultdict(list))
    for study in studies:
        replicate(study, nulls, effects)
    tested = {design: found for design, found in effects.items() if found["z"]}
    movers = [judged_movers(d, tested[d], np.mean(nulls["common", d].means)) for d in tested]
    # A selected target's ranks have another scale.
    slopes = [judged_slope(d, tested[d]["slope"]) for d in tested if d != SELECTED]
    warned = [design for design, found in effects.items() if found["warned"]]
    claim = f"{name}: known failures, with a warning: {', '.join(warned) or 'none'}"
    verdicts = [
        null_verdict(name, nulls),
        verdict(f"{name}: variants that move only the surrogate are null", movers),
        verdict(f"{name}: the slope of estimated on true effects is 0.97 to 1.03", slopes),
        harness.expect(claim, warned == ([] if SCENARIOS[name].listed else [SELECTED])),
    ]
    return all(verdicts)


def main() -> bool:
    return run(__doc__, check)


if __name__ == "__main__":
    sys.exit(not main())
