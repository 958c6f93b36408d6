"""MLM against the INT scan, and ACL and POM against VGAM's vglm. Each side uses one thread."""

import subprocess

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.harness import compare, parser, timed, workspace
from traitwise.kernels.blocks import Dosages
from traitwise.seeds import generator
from traitwise.simulate.genotypes import simulate_genotypes
from traitwise.simulate.multitrait import simulate_joint_study
from traitwise.stats.int_tests import IntModel
from traitwise.stats.multitrait.model import MultitraitModel

PEER_VARIANTS = 20
# Only the fits are timed: not reading, and not the sandwich covariance that a scan would need too.
# Probabilities go in as counts, which is vglm's fastest form: one row per person, not three.
VGLM = """
suppressMessages(library(VGAM))
d <- read.delim("predictors.tsv"); p <- round(1e6 * as.matrix(read.delim("probabilities.tsv")))
families <- list(acat(parallel = TRUE), cumulative(parallel = TRUE, reverse = TRUE))
for (family in families) {
  fit <- function(j) coef(vglm(p[, 3 * j - 2:0] ~ ., family, data = d))[["y0"]]
  fit(1)
  seconds <- system.time(slopes <- sapply(seq_len(ncol(p) / 3), fit))[["elapsed"]]
  cat(seconds, slopes, "\\n")
}
"""


def scan_seconds(model, block) -> float:
    model.test(block[:2])
    return min(timed(model.test, block)[0] for _ in range(3))


def mlm_against_int(scale: float) -> None:
    """The tests alone. Reading, which the two share, and INT's 16 tables would only help MLM."""
    rng, n_samples = generator(1, "benchmark", "mlm"), 100_000
    calls = simulate_genotypes(n_samples, max(int(4000 * scale), 200), missing=0.005).calls
    traits = {f"y{index}": rng.standard_normal(n_samples) for index in range(4)}
    covariates = rng.standard_normal((n_samples, 14))
    dosages = Dosages(calls[: len(calls) // 16].dense(np.float32) * np.float32(0.99))
    for kind, block in (("hard calls", calls), ("dosages", dosages)):
        mlm = scan_seconds(MultitraitModel(traits, covariates), block)
        scan = scan_seconds(IntModel(traits, covariates), block)
        print(
            f"MLM, four traits, {n_samples:,} x {len(block):,} {kind}: {mlm:.2f} s; "
            f"INT scan: {scan:.2f} s; MLM takes {mlm / scan:.2f} times as long (target at most 4)"
        )


def ordinal_against_vglm(scale: float) -> None:
    rng, folder = generator(1, "benchmark", "ordinal"), workspace("joint")
    count, peer_count = max(int(1000 * scale), PEER_VARIANTS), max(int(PEER_VARIANTS * scale), 3)
    study = simulate_joint_study(rng, (0.1,) * 4, n_samples=6000, n_variants=count)
    covariates = np.column_stack([study.covariates, rng.standard_normal((6000, 2))])
    traits = {f"y{index}": values for index, values in enumerate(study.traits.T)}
    predictors = pd.DataFrame(covariates).add_prefix("x").assign(**traits)
    predictors.to_csv(folder / "predictors.tsv", sep="\t", index=False)
    shown = pd.DataFrame(study.probabilities[:, :peer_count].reshape(6000, -1))
    shown.to_csv(folder / "probabilities.tsv", sep="\t", index=False)
    (folder / "vglm.R").write_text(VGLM)
    peer = subprocess.run(["Rscript", "vglm.R"], cwd=folder, capture_output=True, text=True)
    if peer.returncode:
        raise SystemExit(peer.stderr)

    classes = np.ascontiguousarray(study.probabilities.transpose(1, 0, 2), np.float32)
    block = Dosages(classes @ np.arange(3, dtype=np.float32), classes)
    for name, line in zip(("acl", "pom"), peer.stdout.splitlines(), strict=True):
        model = MultitraitModel(traits, covariates, models=[name])
        seconds, *slopes = map(float, line.split())
        ours = model.test(block[:peer_count])["joint", name]["log_odds_y0"]
        np.testing.assert_allclose(ours, slopes, atol=1e-4, equal_nan=False)
        what = f"{name.upper()}, per 1,000 variants of 6,000 samples"
        compare(
            what, 1e3 * scan_seconds(model, block) / count, "vglm", 1e3 * seconds / peer_count, 100
        )


def main() -> None:
    scale = parser(__doc__).parse_args().scale
    with threadpool_limits(1):
        mlm_against_int(scale)
        ordinal_against_vglm(scale)


if __name__ == "__main__":
    main()
