"""The downstream tests under the null, and the honesty of held-out accuracy."""

import numpy as np

from traitwise.api import downstream
from traitwise.seeds import generator
from verification import harness

PEOPLE = 1000
LEVELS = (0.05, 0.001)


def null_p_values(replicate):
    """Every main effect is real, and the score interacts with age, which the columns track."""
    rng = generator(1, "downstream", replicate)
    genotypes, (age, score, noise) = (
        rng.binomial(2, 0.3, (PEOPLE, 30)),
        rng.normal(size=(3, PEOPLE)),
    )
    columns = rng.normal(size=(PEOPLE, 200)) + age[:, None]
    trait = age + noise
    pairs = downstream.snp_interactions(genotypes, trait + 0.1 * genotypes[:, 0], covariates=age)
    terms = downstream.column_tests(columns, trait, covariates=age)
    trait = trait + 0.3 * score * (1 + age)
    full = downstream.score_interactions(score, columns, trait, interacting=age)
    plain = downstream.score_interactions(score, columns[:, :20], trait, covariates=age)
    return {
        "SNP x SNP": pairs["p_value"],
        **{test: rows["p_value"] for test, rows in terms.groupby("test")},
        "score x environment": full["p_value"],
        "the same without covariate interactions": plain["p_value"],
    }


def null_accuracy(replicate):
    """Held-out r for a trait of pure noise, with variants chosen in training and in everyone."""
    rng = generator(1, "forest", replicate)
    genotypes, trait = rng.binomial(2, 0.3, (PEOPLE, 3000)), rng.normal(size=PEOPLE)
    z = (trait - trait.mean()) @ genotypes / genotypes.std(axis=0) / np.sqrt(PEOPLE)
    honest = downstream.forest_prediction(genotypes, trait, max_p=0.01, trees=30)
    leaky = downstream.forest_prediction(genotypes[:, np.abs(z) > 2.576], trait, trees=30)
    return honest.correlation, leaky.correlation


def main() -> bool:
    scale = harness.parser(__doc__).parse_args().scale
    replicates = [null_p_values(i) for i in range(max(round(300 * scale), 10))]
    rows, holds = [], []
    for test in replicates[0]:
        p = np.concatenate([replicate[test] for replicate in replicates])
        ratios = {f"rate / level at {x}": np.mean(p < x) / x for x in LEVELS}
        rows.append({"test": test, "tests": p.size, **ratios})
        errors = np.abs(np.array(list(ratios.values())) - 1) * np.sqrt(p.size * np.array(LEVELS))
        holds.append(np.isfinite(p).all() and (errors < 4).all())
    harness.show("False positives", rows)
    honest, leaky = np.array([null_accuracy(i) for i in range(max(round(30 * scale), 4))]).T
    harness.show(
        "Held-out r of a forest for pure noise",
        [{"variants chosen in training": honest.mean(), "chosen in everyone": leaky.mean()}],
    )
    return all(
        [
            harness.expect("all four tests are within 4 errors of their levels", all(holds[:4])),
            harness.expect("score x environment needs the covariate interactions", not holds[4]),
            harness.expect(
                "noise isn't predicted", abs(honest.mean()) < 4 / np.sqrt(300 * honest.size)
            ),
        ]
    )


if __name__ == "__main__":
    raise SystemExit(not main())
