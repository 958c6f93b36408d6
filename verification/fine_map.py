"""Do credible sets hold a causal variant, and do colocalised signals share one? On real LD."""

import re
from collections import Counter, defaultdict
from itertools import product

import numpy as np

from benchmarks.eqtl import geuvadis
from tests.fine_map import support
from traitwise.api.fine_map import TRAIT, scan_model, scan_outcomes
from traitwise.kernels.blocks import HardCalls
from traitwise.kernels.region import Region
from traitwise.seeds import generator
from traitwise.stats.fine_map.colocalise import USUAL_P12, Priors, Side, colocalise, settled
from traitwise.stats.fine_map.locus import Settings, find_signals
from traitwise.stats.fine_map.models import LinearModel, Scanned
from traitwise.stats.pvalues import neg_log10_normal
from verification.fine_map_cohorts import (
    SCENARIOS,
    STRONG_Z,
    VARIANTS,
    Cohort,
    N,
    draw_effects,
    draw_traits,
    genetic,
    with_surrogate,
)
from verification.harness import expect, parser, show

TRAITS, TRAITS_AT_ONCE = 60, 12
STARTS = (18, 24, 30, 36, 42, 48)  # in Mb of chromosome 22; each locus stands for a chromosome
LEAST_COVERAGE, LEAST_SHARED, FEWEST = 0.93, 0.9, 30
SPANS = {"1 Mb": None, "100 kb": VARIANTS}
"""Where the causal variants lie, and how many variants that is."""


class Tally:
    def __init__(self):
        self.counts, self.tops = Counter(), []

    def add(self, tester, test, calls, causal):
        """Fine-map a locus by default, and also by SuSiE alone if its fit was replaced."""
        model, scanned = tester.local_model(TRAIT, test), None
        if test != "logistic":  # its table is slow to make at strong loci, and is not needed
            scanned = Scanned.of(tester.test(calls, np.arange(len(calls)))[TRAIT, test])
        region = Region([calls.take(np.flatnonzero(model.people))])
        plain, statistics = find_signals(region, model, Settings(), scanned)
        mapped = plain
        if refined := mapped.note.startswith("refined"):
            plain = find_signals(region, model, Settings(refine=False), scanned)[0]
        self.counts.update(loci=1, causal=len(causal), refined=refined)
        self.counts["unsettled"] += mapped.note == "not_converged"
        for name, result in (("default", mapped), ("plain", plain)):
            sets = [signal.members for signal in result.signals]
            self.counts[name, "sets"] += len(sets)
            self.counts[name, "held"] += sum(np.isin(causal, own).any() for own in sets)
            self.counts[name, "found"] += np.isin(causal, np.concatenate([[], *sets])).sum()
        if mapped.signals:
            log_p = scanned.neg_log_10_p_value if scanned else neg_log10_normal(statistics.z)
            self.tops.append(np.nanmax(log_p))

    def row(self):
        counts = self.counts
        return {
            "loci": counts["loci"],
            "median -log10 p": float(np.median(self.tops)),
            "sets": counts["default", "sets"],
            "coverage": counts["default", "held"] / max(counts["default", "sets"], 1),
            "SuSiE alone": counts["plain", "held"] / max(counts["plain", "sets"], 1),
            "causal variants in a set": counts["default", "found"] / counts["causal"],
            "with SuSiE alone": counts["plain", "found"] / counts["causal"],
            "loci refined": counts["refined"] / counts["loci"],
            "not converged": counts["unsettled"],
        }


def biobank(name, cohort, count, tallies):
    rng, scenario = generator(1, "fine_map", name), SCENARIOS[name]
    covariates = rng.normal(size=(N, 2))
    for first in range(0, count, TRAITS_AT_ONCE):
        measured, size = rng.random(N) < 0.3, min(TRAITS_AT_ONCE, count - first)
        drawn = [draw_traits(rng, cohort, scenario, covariates, measured) for _ in range(size)]
        fits = [None] * size
        if scenario.mixed:
            wanted = [scan_outcomes(scenario.method, traits, covariates) for traits, _ in drawn]
            fits = cohort.polygenic(wanted)
        for (traits, effects), polygenic in zip(drawn, fits, strict=True):
            model, test = scan_model(scenario.method, traits, covariates, polygenic)
            for number, (calls, (causal, z)) in enumerate(zip(cohort.loci, effects, strict=True)):
                tally = tallies[name, "very strong" if abs(z[0]) == STRONG_Z else "ordinary"]
                tally.add(model.tester(str(number + 1)), test, calls, causal)


def egenes(name, panels, count, tally):
    """The real donors. With SPRAY, 40% of them have the target tissue."""
    rng = generator(1, "fine_map", name)
    for calls in [HardCalls.from_dense(support.own_calls(panel)) for panel in panels] * count:
        causal, z = draw_effects(rng, calls, False, (6, 14))
        noise, covariates = rng.normal(size=calls.n_samples), rng.normal(size=(calls.n_samples, 5))
        traits = [genetic(calls, causal, z) + noise]
        if "SPRAY" in name:
            own = genetic(calls, rng.choice(len(calls), 1), [8])
            traits = with_surrogate(rng, traits[0], noise, own, rng.random(len(own)) < 0.4)
        model, test = scan_model("spray" if traits[1:] else "linear", traits, covariates, None)
        tally.add(model.tester("1"), test, calls, causal)


def signals_of(rng, calls, causal, z):
    """Each signal of a simulated trait, with the causal variant that it is due to."""
    values = genetic(calls, causal, z) + rng.normal(size=calls.n_samples)
    model = LinearModel(values[:, None], np.empty((len(values), 0)), t_tests=True)
    return [
        (Side(s.log_bayes_factors, s.z), causal[np.nanargmax(s.log_bayes_factors[causal])])
        for s in find_signals(Region([calls]), model, Settings())[0].signals
    ]


def colocalised(panels, count):
    """A trait against genes that have its first causal variant, any variant, or a neighbour.

    Returns the pairs of signals by that kind, each with whether both are due to one variant.
    """
    rng, pairs = generator(1, "fine_map", "colocalise"), defaultdict(list)
    for panel in panels:
        people, dosages = support.mosaic_calls(rng, panel, N // 4), support.own_calls(panel)
        donors, size, r2 = HardCalls.from_dense(dosages), len(panel), np.corrcoef(dosages) ** 2
        every, signs = np.tile(np.arange(size), (2, 1)), np.ones(size)
        for _ in range(count):
            causal, z = draw_effects(rng, people, False)
            trait = signals_of(rng, people, causal, z)
            choices = {
                "shared": causal[:1],
                "any variant": np.arange(size),
                "a neighbour at r² 0.2 to 0.8": np.flatnonzero(np.abs(r2[causal[0]] - 0.5) < 0.3),
            }
            for kind in (kind for kind, variants in choices.items() if variants.size):
                own = np.r_[rng.choice(choices[kind]), rng.choice(size, rng.integers(2))]
                gene = signals_of(rng, donors, own, rng.uniform(5, 12, len(own)))
                pairs[kind] += [
                    colocalise(a, b, every, signs, Priors()) | {"same": one == two}
                    for (a, one), (b, two) in product(trait, gene)
                ]
    return pairs


def judged(pairs):
    """As one run's pairs, and with the usual p12, as a run with only a few of them has it."""
    whole, usual = (settled(pairs, Priors(p12=p12)) for p12 in (None, USUAL_P12))
    same = np.array([pair["same"] for pair in pairs])
    called, fixed, strict = (
        np.array([row[name] > 0.8 for row in rows])
        for rows, name in ((whole, "pp_h4"), (usual, "pp_h4"), (usual, "h4_strict"))
    )
    return {
        "pairs": len(pairs),
        "p12": whole[0]["p12"],
        "above 0.8": called.sum(),
        "truly shared": same[called].mean(),
        "shared pairs found": called[same].mean(),
        "truly shared, usual p12": same[fixed].mean(),
        "and by h4_strict": same[strict].mean(),
    }


def coverage(whole, count, only):
    tallies, panels = defaultdict(Tally), [panel[:VARIANTS] for panel in whole]
    cohorts = {families: Cohort(panels, families) for families in (False, True)}
    for name in filter(only, SCENARIOS):
        biobank(name, cohorts[SCENARIOS[name].mixed], count, tallies)
        print(f"{name}: done", flush=True)
    for name, (span, size) in product(filter(only, ("eGenes", "eGenes, SPRAY")), SPANS.items()):
        egenes(name, [panel[:size] for panel in whole], count, tallies[name, span])
        print(f"{name}, {span}: done", flush=True)
    rows = [
        {"test": name, "locus": kind} | tallies[name, kind].row() for name, kind in sorted(tallies)
    ]
    if rows:
        show("95% credible sets, with one to three causal variants", rows)
    return [
        expect(
            f"{row['test']}, {row['locus']}: coverage is at least {LEAST_COVERAGE}",
            row["coverage"] >= LEAST_COVERAGE and row["sets"] >= FEWEST,
        )
        for row in rows
    ]


def sharing(whole, count):
    rows = []
    for span, size in SPANS.items():
        pairs = colocalised([panel[:size] for panel in whole], count)
        shared = pairs.pop("shared")
        rows += [{"locus": span, "other": kind} | judged(shared + pairs[kind]) for kind in pairs]
    show("Colocalisation of a trait in 5,000 people with genes in 358 donors", rows)
    return [
        expect(
            f"{row['locus']}, {row['other']}: {LEAST_SHARED:.0%} above pp_h4 0.8 share a variant",
            row["truly shared"] >= LEAST_SHARED and row["above 0.8"] >= FEWEST,
        )
        for row in rows
    ]


def main() -> bool:
    options = parser(__doc__)
    options.add_argument("--only", default="", help="a pattern that picks scenarios")
    given = options.parse_known_args()[0]
    count, folder = max(1, round(TRAITS * given.scale)), geuvadis(1)[0]
    whole = [support.geuvadis_haplotypes(folder, mb * 10**6, (mb + 1) * 10**6)[1] for mb in STARTS]
    only = re.compile(given.only).search
    verdicts = coverage(whole, count, only) + (sharing(whole, count) if only("colocalise") else [])
    return bool(verdicts) and all(verdicts)


if __name__ == "__main__":
    raise SystemExit(not main())
