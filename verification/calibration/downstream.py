"""SNP x SNP, score x environment, linear and quadratic tests, of untransformed traits."""

import numpy as np

from traitwise.stats.downstream.pairs import pair_interactions
from traitwise.stats.downstream.terms import BaseModel, ColumnTests, ScoreInteractionTests
from traitwise.stats.pvalues import neg_log10_t
from verification.calibration.table import Scenario

PEOPLE = 3000
KINDS = ("normal", "skewed", "changing spread")
_TERMS = ("score x environment", "linear", "quadratic")


def errors(rng, kind, *shape):
    """With mean zero and variance one; `skewed` is log-normal."""
    normal = rng.normal(size=(*shape, PEOPLE))
    return (np.exp(0.5 * normal) - np.exp(0.125)) / 0.604 if kind == "skewed" else normal


def spread(kind, driver):
    return 0.7 + 0.25 * driver if kind == "changing spread" else np.ones(PEOPLE)


def pairs(kind) -> Scenario:
    def run(rng, as_published, frequencies, strength):
        calls = (rng.random((2, len(frequencies), PEOPLE)) < frequencies[:, None]).sum(axis=0)
        age, product = rng.normal(size=PEOPLE), np.prod((calls.T - calls.mean(axis=1))[:, :2], 1)
        # Every tenth variant changes the spread, as one that interacts with something would.
        driver = np.exp(0.5 * calls[1::10].sum(axis=0) - calls[1::10].mean() * len(calls) / 20)
        noise = spread(kind, driver) * errors(rng, kind)
        trait = 0.3 * age + noise + strength * product / np.linalg.norm(product)
        base = BaseModel(trait, age[:, None], as_published)
        table = pair_interactions(calls.astype(np.float32), base)
        return {"SNP x SNP": table["neg_log_10_p_value"]}, base.guards("")

    return Scenario(
        f"pairs from MAF 1%, {kind}",
        lambda rng, flag: run(rng, flag, np.geomspace(0.01, 0.5, 150), 0),
        lambda rng, flag: run(rng, flag, 0.5 / 50 ** rng.random(2), rng.choice([-5, 5])),
    )


class Exposure:
    """A log-normal exposure beside a score and age, and its three terms."""

    def __init__(self, rng, kind):
        self.score, self.age = rng.normal(size=(2, PEOPLE))
        self.x = x = np.exp(0.6 * rng.normal(size=PEOPLE))
        self.spread, score, age = spread(kind, x), self.score, self.age
        self.designs = [
            np.column_stack([np.ones(PEOPLE), age, *rest])
            for rest in ([score, x, score * age, x * age, score * x], [x], [x, x * x])
        ]

    def directions(self) -> np.ndarray:
        """[terms, people]: each term less the rest of its design, at length one."""
        return np.array([q[:, -1] for q in self.bases(1.0)])

    def bases(self, weights) -> list[np.ndarray]:
        """Of each weighted design. The last column is its term's."""
        return [np.linalg.qr(np.reshape(weights, (-1, 1)) * design)[0] for design in self.designs]

    def test(self, term, noise, as_published) -> float:
        trait, age = 0.3 * self.age + noise, self.age[:, None]
        if term:
            found = ColumnTests(trait, age, as_published)(self.x)[term - 1]
        else:
            trait = trait + 0.3 * self.score + 0.2 * self.x
            (found,) = ScoreInteractionTests(trait, age, self.score, age, as_published)(self.x)
        return found.neg_log_10_p_value


def t_tests(noise, exposures, weighted: bool) -> np.ndarray:
    """-log10 p, [exposures, terms, traits], of each exposure's spread times `noise`.

    `noise` is [traits, people]. If `weighted`, the tests know that spread.
    """
    scales = np.array([np.ones(PEOPLE) if weighted else e.spread for e in exposures], np.float32)
    bases = [e.bases(1 / e.spread if weighted else 1.0) for e in exposures]
    panel = np.hstack([s[:, None] * np.hstack(b) for s, b in zip(scales, bases, strict=True)])
    parts = (panel.T.astype(np.float32) @ noise.T).reshape(len(exposures), -1, len(noise))
    totals, log_p = scales**2 @ (noise**2).T, []
    for own in np.split(parts, np.cumsum([q.shape[1] for q in bases[0]])[:-1], axis=1):
        df = PEOPLE - own.shape[1]
        log_p.append(neg_log10_t(own[:, -1] / np.sqrt((totals - (own**2).sum(1)) / df), df))
    return np.stack(log_p, axis=1)


def columns(kind) -> Scenario:
    def null(rng, as_published):
        """The guards are really run only where the t-test has a small p, or if the spread
        changes, the t-test with the true weights, which their estimate follows closely."""
        drawn = errors(rng, kind, 1000).astype(np.float32)
        exposures = [Exposure(rng, kind) for _ in range(30)]
        log_p = t_tests(drawn, exposures, weighted=not as_published)
        if not as_published:
            chosen, log_p = log_p > (2 if kind == "changing spread" else 2.7), np.zeros_like(log_p)
            for index, term, trait in np.argwhere(chosen):
                exposure = exposures[index]
                noise = exposure.spread * drawn[trait]
                log_p[index, term, trait] = exposure.test(term, noise, as_published)
        return dict(zip(_TERMS, log_p.swapaxes(0, 1), strict=True)), []

    def causal(rng, as_published):
        exposure = Exposure(rng, kind)
        effects = 5 * rng.choice([-1, 1]) * exposure.directions()
        traits = enumerate(effects + exposure.spread * errors(rng, kind))
        return {_TERMS[i]: exposure.test(i, noise, as_published) for i, noise in traits}, []

    return Scenario(f"a log-normal exposure, {kind}", null, causal)


SCENARIOS = [make(kind) for make in (pairs, columns) for kind in KINDS]
