"""The `traitwise` command."""

import argparse
import sys
from collections.abc import Sequence

from traitwise import __version__
from traitwise.cli import init, power_atr, power_spray, run
from traitwise.job import explain


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="traitwise",
        description="GWAS and cis-eQTL tests for skewed, partly missing, unmeasured "
        "and correlated traits.",
    )
    parser.add_argument("--version", action="version", version=f"traitwise {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    init.add_parser(commands)
    run.add_parsers(commands)
    power = commands.add_parser("power", help="study design calculators")
    calculators = power.add_subparsers(title="calculators", metavar="METHOD", required=True)
    power_spray.add_parser(calculators)
    power_atr.add_parser(calculators)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(arguments)
    try:
        return options.run(options) or 0
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        cause = explain(error)
        if cause is None:
            raise
        print(f"Error: {cause}", file=sys.stderr)
        return 1
