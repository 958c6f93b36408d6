"""Size and power of the INT tests for the four trait shapes of McCaw et al. (2020)."""

import numpy as np

from traitwise.kernels.blocks import HardCalls
from traitwise.seeds import generator
from traitwise.stats.int_tests import TESTS, IntModel
from verification.harness import expect, parser, show

SHAPES = ("normal", "skewed", "kurtotic", "log-normal")
SIZE_LEVEL, POWER_LEVEL = 1e-5, 1e-6


def draw_traits(rng, predictor):
    n = len(predictor)
    return {
        "normal": predictor + rng.normal(size=n),
        "skewed": predictor + (rng.chisquare(1, n) - 1) / np.sqrt(2),
        "kurtotic": predictor + rng.standard_t(3, n) / np.sqrt(3),
        "log-normal": np.exp(predictor + rng.normal(size=n)),
    }


def draw_covariates(rng, n):
    """Age, sex and three PCs, which explain a fifth of the variance."""
    covariates = rng.normal(size=(n, 5))
    covariates[:, 1] = rng.choice([-1, 1], n)
    return covariates, covariates @ np.full(5, np.sqrt(0.25 / 5))


def rejection_rates(studies, level):
    hits, tests = dict.fromkeys(((s, t) for s in SHAPES for t in TESTS), 0), 0
    for traits, covariates, block in studies:
        tests += len(block)
        for key, columns in IntModel(traits, covariates).test(block).items():
            hits[key] += int(np.sum(columns["neg_log_10_p_value"] >= -np.log10(level)))
    return {key: count / tests for key, count in hits.items()}


def null_studies(replicates, n=1000, variants=20_000):
    # The paper samples a genotyping array, where low frequencies are the most common.
    rng = generator(1, "size")
    frequencies = np.geomspace(0.01, 0.5, variants)[:, None]
    block = HardCalls.from_dense(rng.binomial(2, frequencies, (variants, n)))
    for _ in range(replicates):
        covariates, predictor = draw_covariates(rng, n)
        yield draw_traits(rng, predictor), covariates, block


def causal_studies(replicates, n=4000, explained=0.005):
    rng = generator(1, "power")
    for _ in range(replicates):
        covariates, predictor = draw_covariates(rng, n)
        g = rng.binomial(2, rng.uniform(0.05, 0.5), n)
        effect = np.sqrt(1.25 * explained) * (g - g.mean()) / g.std()
        yield draw_traits(rng, predictor + effect), covariates, HardCalls.from_dense(g[None])


def as_rows(rates, unit=1.0):
    return [{"trait": s} | {t: rates[s, t] / unit for t in TESTS} for s in SHAPES]


def main() -> bool:
    scale = parser(__doc__).parse_args().scale
    size = rejection_rates(null_studies(max(1, round(750 * scale))), SIZE_LEVEL)
    show(f"False positives over nominal at {SIZE_LEVEL:g}, n = 1,000", as_rows(size, SIZE_LEVEL))
    power = rejection_rates(causal_studies(max(1, round(1500 * scale))), POWER_LEVEL)
    show(f"Power at {POWER_LEVEL:g}, n = 4,000, 0.5% of the variance explained", as_rows(power))
    better = {s: max(power[s, "dint"], power[s, "iint"]) for s in SHAPES}
    return all(
        [
            expect(
                "UAT has over twice the nominal rate for each non-normal trait",
                all(size[s, "uat"] > 2 * SIZE_LEVEL for s in SHAPES[1:]),
            ),
            expect(
                "no INT test has over 1.3 times the nominal rate",
                all(size[s, t] < 1.3 * SIZE_LEVEL for s in SHAPES for t in TESTS[1:]),
            ),
            expect(
                "O-INT's power is within 0.05 of the better of D-INT and I-INT",
                all(power[s, "oint"] > better[s] - 0.05 for s in SHAPES),
            ),
        ]
    )


if __name__ == "__main__":
    raise SystemExit(not main())
