"""`traitwise power atr`: the power that adjusting only the trait for covariates would leave."""

import argparse
from pathlib import Path
from typing import Any

_DEFAULT_R2 = (0.01, 0.05, 0.1, 0.2)


def add_parser(calculators: Any) -> None:
    parser = calculators.add_parser(
        "atr",
        help="power lost by adjusting only the trait for covariates",
        description="The power of adjusted-trait regression (ATR), for an effect that the full "
        "regression finds with --power. For a set it is the omnibus test's worst case.",
    )
    parser.add_argument(
        "--r2",
        type=float,
        nargs="+",
        help="a variant's or burden's R² with the covariates, or a set's largest squared canonical "
        "correlation (default: 0.01 0.05 0.1 0.2)",
    )
    parser.add_argument(
        "--variants", type=int, nargs="+", default=[1], help="variants in the set (default: 1)"
    )
    parser.add_argument("--alpha", type=float, default=5e-8, help="the level (default: 5e-8)")
    parser.add_argument(
        "--power", type=float, default=0.8, help="the full regression's power (default: 0.8)"
    )
    parser.add_argument(
        "--curves",
        type=Path,
        metavar="FOLDER",
        help="write atr_power.tsv and atr_power.png there: power against the level (at the first "
        "--r2, or 0.05), against R², and for sets (of --variants, or 10 and 100)",
    )
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from traitwise.api.atr import atr_power

    settings = {"alpha": options.alpha, "power": options.power}
    lines = ["variants\tother_r2\tr2\talpha\tfull_power\tatr_power"]
    for size in options.variants:
        for r2 in options.r2 or _DEFAULT_R2:
            for rest in ("zero", "equal") if size > 1 else ("",):
                others = r2 * (rest == "equal")
                left = atr_power(r2, n_variants=size, other_r_squared=others, **settings)
                cells = f"{r2:g}\t{options.alpha:g}\t{options.power:g}\t{left:.4g}"
                lines.append(f"{size}\t{rest or '#NA'}\t{cells}")
    print(*lines, sep="\n")
    if options.curves:
        _write_curves(options)


def _write_curves(options: argparse.Namespace) -> None:
    from traitwise.api.atr import atr_power_curves
    from traitwise.io.output import write_tsv
    from traitwise.report.atr_figures import power_figure
    from traitwise.report.style import save_figure

    curves = atr_power_curves(
        r_squared=options.r2[0] if options.r2 else 0.05,
        alpha=options.alpha,
        power=options.power,
        set_sizes=[size for size in options.variants if size > 1] or (10, 100),
    )
    write_tsv(curves, options.curves / "atr_power.tsv")
    save_figure(power_figure(curves, options.power), options.curves / "atr_power.png")
