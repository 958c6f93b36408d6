"""`traitwise power spray`: what a surrogate would add to a planned study."""

import argparse
import sys
from typing import Any


def add_parser(calculators: Any) -> None:
    parser = calculators.add_parser(
        "spray",
        help="efficiency and power with a surrogate",
        description="Print SPRAY's efficiency and power beside the marginal test's, as a table. "
        "To compare surrogates, give one value for each to --correlation, and to any count in "
        "which they differ.",
    )
    for flag, kind, default, text in (
        ("--correlation", float, None, "residual correlation of target and surrogate"),
        ("--both", int, None, "people with both traits"),
        ("--surrogate-only", int, None, "people with only the surrogate"),
        ("--target-only", int, [0], "people with only the target (default: 0)"),
    ):
        parser.add_argument(
            flag, type=kind, nargs="+", default=default, required=default is None, help=text
        )
    parser.add_argument(
        "--variance-explained",
        type=float,
        nargs="+",
        default=[],
        help="shares of the target's residual variance that a variant explains; by default the "
        "share at which the marginal test has 50%% power in the first design",
    )
    parser.add_argument("--level", type=float, default=5e-8, help="significance (default: 5e-8)")
    parser.add_argument("--covariates", type=int, default=0, help="their number (default: 0)")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from traitwise.stats.spray.power import spray_power

    table = spray_power(
        options.correlation,
        options.both,
        options.surrogate_only,
        options.target_only,
        variance_explained=options.variance_explained or None,
        level=options.level,
        n_covariates=options.covariates,
    )
    table.to_csv(sys.stdout, sep="\t", index=False, float_format="%.6g")
