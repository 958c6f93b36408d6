"""SPRAY by simulation: the paper's efficiencies, false positives at GTEx size, and power."""

import sys
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from traitwise.kernels.blocks import HardCalls
from traitwise.seeds import generator
from traitwise.stats.spray.basis import joint_basis
from traitwise.stats.spray.pairs import fit_pairs, project_outcomes, project_variants
from traitwise.stats.spray.power import spray_power
from traitwise.stats.spray.scan import SprayModel
from verification import harness

LEVELS = (0.05, 0.01, 0.001, 0.0001)
INFERENCES = ("kenward_roger", "wald")
GTEX = (47, 322, 26)
BATCH = 2000


class Scenario(NamedTuple):
    """Ten design columns: the variant, an intercept and eight covariates."""

    label: str
    counts: tuple[int, int, int] = GTEX
    correlation: float = 0.5
    target_effect: float = 0.0
    surrogate_effect: float = 0.0
    transform: bool = False
    own_covariates: bool = False


NULLS = (
    Scenario("no effect"),
    Scenario("1 SD per allele on the surrogate", surrogate_effect=1.0),
    Scenario("the same, correlation 0.8, INT", GTEX, 0.8, surrogate_effect=1.0, transform=True),
    Scenario("covariates differ by trait", own_covariates=True),
    Scenario("fewest complete cases allowed (19)", counts=(19, 322, 26)),
)


def seen_masks(counts):
    stratum = np.repeat(range(3), counts)
    return stratum != 1, stratum != 2


def correlated_noise(correlation, shape, random):
    target, rest = random.standard_normal((2, *shape))
    return target, correlation * target + np.sqrt(1 - correlation**2) * rest


def rank_normal_rows(values, seen):
    scores = ndtri((np.arange(seen.sum()) + 0.625) / (seen.sum() + 0.25))
    ranked = np.empty((len(values), seen.sum()))
    np.put_along_axis(ranked, values[:, seen].argsort(axis=1), scores, axis=1)
    values[:, seen] = ranked


def simulate_tests(scenario, replicates, inferences=INFERENCES):
    """-log10 p by inference. Each replicate has its own variant and traits."""
    random, seen = generator(1, "spray", scenario.label), seen_masks(scenario.counts)
    shape, found = (BATCH, sum(scenario.counts)), {inference: [] for inference in inferences}
    for _ in range(max(1, round(replicates / BATCH))):
        covariates = random.standard_normal((2, shape[1], 8))
        designs = covariates[0], covariates[int(scenario.own_covariates)]
        draws = random.random(shape, np.float32)
        dosages = (draws < 0.4375) + 1.0 * (draws < 0.0625)  # a frequency of 0.25
        traits = correlated_noise(scenario.correlation, shape, random)
        effects = scenario.target_effect, scenario.surrogate_effect
        for trait, effect, design, mask in zip(traits, effects, designs, seen, strict=True):
            trait += effect * dosages + 0.15 * design.sum(axis=1)
            if scenario.transform:
                rank_normal_rows(trait, mask)
        basis = joint_basis(*seen, *designs)
        pairs = project_variants(basis, dosages), project_outcomes(basis, *traits)
        for inference in inferences:
            found[inference].append(fit_pairs(basis, *pairs, inference).neg_log10_p())
    return {inference: np.concatenate(parts) for inference, parts in found.items()}


def empirical_efficiency(correlation, missing_share, n_traits):
    """The variance of null estimates, marginal over SPRAY, with 1,000 complete cases."""
    random, size = generator(1, "spray", "efficiency"), round(1000 / (1 - missing_share))
    block = HardCalls.from_dense(random.binomial(2, 0.25, (500, size)))
    covariates = random.standard_normal((size, 5))
    squares = {"marginal": 0.0, "spray": 0.0}
    for _ in range(n_traits):
        target, surrogate = correlated_noise(correlation, (size,), random)
        target[1000:] = np.nan
        model = SprayModel("t", (target, surrogate), (covariates, covariates), transform="none")
        for (_, test), columns in model.test(block).items():
            squares[test] += np.sum(columns["beta"] ** 2)
    return squares["marginal"] / squares["spray"]


def check_efficiency(scale):
    published = [(0.25, 0.25, 1.016), (0.5, 0.5, 1.143), (0.75, 0.5, 1.393), (0.75, 0.75, 1.730)]
    n_traits = max(20, round(400 * scale))
    rows = [
        {
            "correlation": rho,
            "share missing": share,
            "published": paper,
            "simulated": float(empirical_efficiency(rho, share, n_traits)),
        }
        for rho, share, paper in published
    ]
    harness.show(f"SPRAY: efficiency over the marginal test ({500 * n_traits:,} estimates)", rows)
    close = all(abs(row["simulated"] / row["published"] - 1) < 0.03 for row in rows)
    return harness.expect("the efficiencies of the paper's table 3 hold within 3%", close)


def check_false_positives(scale):
    rows, ratios = [], []
    for scenario in NULLS:
        for inference, log_p in simulate_tests(scenario, 600_000 * scale).items():
            rates = {level: float(np.mean(log_p > -np.log10(level)) / level) for level in LEVELS}
            failed = int(np.isnan(log_p).sum())
            rows.append({"scenario": scenario.label, "test": inference, **rates, "failed": failed})
            # The last scenario measures what the warning about few complete cases is for.
            if inference == "kenward_roger" and scenario.counts == GTEX:
                ratios.append(rates[0.001])
    harness.show(f"SPRAY: false positives over nominal ({len(log_p):,} replicates each)", rows)
    held = all(0.8 <= ratio <= 1.25 for ratio in ratios)
    return harness.expect("at GTEx size, Kenward-Roger at 0.001 is 0.8 to 1.25 times nominal", held)


def check_power(scale):
    rows = []
    for counts, effect, level in ((GTEX, 0.55, 0.001), ((400, 1200, 0), 0.38, 5e-8)):
        scenario = Scenario(f"power {counts}", counts, 0.7, target_effect=effect)
        log_p = simulate_tests(scenario, 20_000 * scale, INFERENCES[:1])["kenward_roger"]
        variance = 0.375 * effect**2
        planned = spray_power(
            0.7, *counts, variance_explained=variance / (1 + variance), level=level, n_covariates=8
        )
        rows.append(
            {
                "samples": " / ".join(map(str, counts)),
                "level": level,
                "calculated": float(planned["spray_power"][0]),
                "simulated": float(np.mean(log_p > -np.log10(level))),
            }
        )
    harness.show("SPRAY: the power calculator", rows)
    close = all(abs(row["calculated"] - row["simulated"]) < 0.04 for row in rows)
    return harness.expect("calculated power is within 0.04 of simulated", close)


def main() -> bool:
    scale = harness.parser(__doc__).parse_args().scale
    return all([check_efficiency(scale), check_false_positives(scale), check_power(scale)])


if __name__ == "__main__":
    sys.exit(not main())
