"""Power and type I error of the joint tests of traits, and of the tests of variant sets."""

import sys

import numpy as np

from traitwise.api.sets import set_test
from traitwise.kernels.blocks import Dosages
from traitwise.seeds import generator
from traitwise.simulate.multitrait import simulate_joint_study
from traitwise.stats.multitrait.model import MODELS, MultitraitModel, most_probable_calls
from verification.harness import expect, parser, show

LOG_P = ("neg_log_10_p_value", "common_neg_log_10_p_value", "scaled_neg_log_10_p_value")
TESTS = ("omnibus", "common", "scaled")
METHODS = (*MODELS, "acl, best guess", "pom, best guess")

# Wu and Pankow 2017, table 2: by correlation and effects, the three tests of each of METHODS.
PUBLISHED = {
    (0.2, (0.2, 0.2, 0.2, 0.2)): [
        *([0.351, 0.606, 0.573], [0.379, 0.623, 0.591], [0.415, 0.659, 0.626]),
        *([0.226, 0.452, 0.422], [0.267, 0.500, 0.472]),
    ],
    (0.2, (0.3, 0.2, 0.1, 0.0)): [
        *([0.248, 0.047, 0.102], [0.274, 0.051, 0.111], [0.307, 0.063, 0.130]),
        *([0.152, 0.026, 0.059], [0.183, 0.034, 0.074]),
    ],
    (0.5, (0.25, 0.18, 0.18, 0.18)): [
        *([0.073, 0.166, 0.206], [0.085, 0.176, 0.218], [0.102, 0.196, 0.242]),
        *([0.040, 0.101, 0.129], [0.052, 0.119, 0.150]),
    ],
}


def log_p_values(study, best_guess: bool) -> np.ndarray:
    """[methods, tests, variants]."""
    traits = {str(index): values for index, values in enumerate(study.traits.T)}
    model = MultitraitModel(traits, study.covariates, models=MODELS)
    classes = np.ascontiguousarray(study.probabilities.transpose(1, 0, 2))
    block = Dosages(classes @ np.arange(3.0), classes)
    tables = list(model.test(block).values())[:3]
    if best_guess:
        tables += list(model.test(most_probable_calls(block)).values())[1:3]
    return np.array([[table[name] for name in LOG_P] for table in tables])


def power(replicates: int) -> bool:
    rows, gaps, losses = [], [], []
    for (correlation, effects), published in PUBLISHED.items():
        rng = generator(1, "joint", "power", repr((correlation, effects)))
        studies = (
            simulate_joint_study(rng, effects, correlation=correlation) for _ in range(replicates)
        )
        found = np.mean([log_p_values(study, True)[..., 0] > 5 for study in studies], axis=0)
        gaps.append(np.abs(found - published))
        losses.append(found[1:3] - found[3:])
        for method, ours, theirs in zip(METHODS, found, published, strict=True):
            cells = {t: f"{a:.3f} ({b:.3f})" for t, a, b in zip(TESTS, ours, theirs, strict=True)}
            rows.append({"ρ": correlation, "effects": effects, "model": method, **cells})
    show(f"Power at 1e-5 (published in brackets), {replicates:,} replicates", rows)
    close = expect(f"all within 0.04 of table 2: {np.max(gaps):.3f}", np.max(gaps) < 0.04)
    return (
        expect(f"best guess loses power: at least {np.min(losses):.3f}", np.min(losses) > 0) & close
    )


def error_rates(title: str, log_p: dict[str, np.ndarray], limits: dict[float, tuple]) -> bool:
    """Rates over nominal must lie in `limits`, give or take three standard errors."""
    rows, passed = [], True
    for name, values in log_p.items():
        tested = values[~np.isnan(values)]
        rows.append({"test": name, "tests": len(tested)})
        passed &= len(tested) > len(values) / 2
        for level, (low, high) in limits.items():
            rows[-1][level] = ratio = np.mean(tested > -np.log10(level)) / level
            slack = 3 * np.sqrt(high / (level * len(tested)))
            passed &= bool(low - slack < ratio < high + slack)
    show(f"{title}: type I error over nominal", rows)
    return expect(f"{title}: within {limits}", passed)


def joint_null(studies: int) -> bool:
    rng = generator(1, "joint", "null")
    draws = [log_p_values(simulate_joint_study(rng, n_variants=200), False) for _ in range(studies)]
    log_p = np.concatenate(draws, axis=2)
    named = {f"{m} {t}": log_p[i, j] for i, m in enumerate(MODELS) for j, t in enumerate(TESTS)}
    # The paper's own table 1 reaches 1.08, 1.17 and 1.32.
    limits = {1e-2: (0.9, 1.1), 1e-3: (0.85, 1.2), 1e-4: (0.7, 1.4)}
    return error_rates("Joint tests", named, limits)


def set_null(studies: int) -> bool:
    rng, tables = generator(1, "joint", "sets"), []
    sets = dict(enumerate(np.arange(1000).reshape(100, 10)))
    for _ in range(studies):
        population = rng.integers(0, 2, 2000)
        frequency = np.exp(rng.uniform(np.log(0.001), np.log(0.02), (2, 1000)))[population]
        calls = (rng.random(frequency.shape) < 2 * frequency).astype(np.int8)
        trait = np.exp(0.3 * population + rng.standard_normal(2000))
        tables.append(set_test(calls, trait, population, sets=sets))
    named = {
        test: np.concatenate([table[f"{test}_neg_log_10_p_value"] for table in tables])
        for test in ("burden", "omnibus", "skat")
    }
    return error_rates("Set tests", named, dict.fromkeys((0.05, 1e-2, 1e-3), (0.85, 1.1)))


def main() -> bool:
    scale = parser(__doc__).parse_args().scale
    sizes = {power: 4000, joint_null: 1000, set_null: 200}
    passed = [part(max(round(size * scale), 1)) for part, size in sizes.items()]
    return all(passed)


if __name__ == "__main__":
    sys.exit(not main())
