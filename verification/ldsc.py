"""Does LD score regression tell polygenicity from confounding, with honest errors?"""

from dataclasses import asdict

import numpy as np
import pandas as pd

from traitwise.seeds import generator
from traitwise.simulate.genotypes import simulate_genotypes
from traitwise.stats.ld_scores import ld_scores, unit_residuals
from traitwise.stats.ldsc import ld_score_regression
from verification import harness

REFERENCE_PEOPLE = 1000


class Study:
    """Two slightly drifted populations, scanned without adjusting for them."""

    def __init__(self, n_samples: int, n_variants: int) -> None:
        cohort = simulate_genotypes(n_samples, n_variants, ld=0.85, populations=2, fst=0.002)
        population = cohort.samples["population"].to_numpy()
        self.group = (population == population[0]) - 0.5
        rows = np.array_split(np.arange(n_variants), n_variants // 1000)
        intercept = np.full((n_samples, 1), n_samples**-0.5)
        self.unit = np.concatenate([unit_residuals(cohort.dense(part), intercept) for part in rows])
        ancestry = np.column_stack([intercept, self.group])[:REFERENCE_PEOPLE]
        self.scores = ld_scores(
            (self.unit[part, :REFERENCE_PEOPLE] for part in rows),
            cohort.variants["base_pair_location"].to_numpy(),
            np.linalg.qr(ancestry)[0],
            window=200_000,
        )

    def fits(self, h2: float, shift: float, replicates: int) -> pd.DataFrame:
        """Traits of heritability `h2` whose mean differs by `shift` between the populations."""
        m, n = self.unit.shape
        rng = generator(1, "ldsc", f"{h2} {shift}")
        effects = rng.normal(0, np.sqrt(h2 * n / m), (m, replicates)).astype(np.float32)
        traits = self.unit.T @ effects + rng.normal(0, np.sqrt(1 - h2), (n, replicates))
        traits += shift * self.group[:, None]
        traits = (traits - traits.mean(axis=0)) / traits.std(axis=0)
        chi2 = (self.unit @ traits.astype(np.float32)).astype(float) ** 2
        sizes = np.full(m, float(n))
        return pd.DataFrame(asdict(ld_score_regression(c, self.scores, sizes, m)) for c in chi2.T)


def main() -> bool:
    replicates = max(20, round(200 * harness.parser(__doc__).parse_args().scale))
    study = Study(n_samples=4000, n_variants=30_000)
    cases = {"null": (0, 0), "polygenic": (0.5, 0), "confounded": (0, 0.4), "both": (0.5, 0.4)}
    rows = {}
    for name, (h2, shift) in cases.items():
        fits = study.fits(h2, shift, replicates)
        rows[name] = {
            "trait": name,
            "true h2": h2 / (1 + shift**2 / 4),
            **{key: fits[key].mean() for key in ("mean_chi2", "intercept", "h2")},
            **{
                f"{key} SD/SE": fits[key].std() / fits[f"{key}_se"].mean()
                for key in ("intercept", "h2")
            },
        }
    harness.show(f"LD score regression, {replicates} replicates", list(rows.values()))
    table = pd.DataFrame(rows.values()).set_index("trait")
    clean, confounded = table.loc[["null", "polygenic"]], table.loc["confounded"]
    share = (confounded["intercept"] - 1) / (confounded["mean_chi2"] - 1)
    spread = clean.filter(like="SD/SE").to_numpy()
    claims = {
        "h2 is within 0.05 of the truth": (abs(table["h2"] - table["true h2"]) < 0.05).all(),
        "without confounding, the intercept is within 0.02 of 1": (
            abs(clean["intercept"] - 1) < 0.02
        ).all(),
        "confounding goes to the intercept, at least 85% of it": share > 0.85,
        "without confounding, the jackknife's errors are within 30% of the spread": (
            abs(spread - 1) < 0.3
        ).all(),
    }
    return all([harness.expect(claim, holds) for claim, holds in claims.items()])  # noqa: C419


if __name__ == "__main__":
    raise SystemExit(not main())
