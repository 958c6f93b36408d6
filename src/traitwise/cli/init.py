"""`traitwise init`: a config and a Slurm profile to edit."""

import argparse
from pathlib import Path
from typing import Any

from traitwise.errors import InputError
from traitwise.io.output import write_text

_FILES = {"study.yaml": "config/template.yaml", "slurm/config.yaml": "profiles/slurm/config.yaml"}


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("init", help="write a commented config and a Slurm profile")
    parser.add_argument("folder", type=Path, help="the study's folder")
    parser.set_defaults(run=_init)


def _init(options: argparse.Namespace) -> None:
    from traitwise.startup import bundle

    for name in _FILES:
        if (options.folder / name).exists():
            raise InputError(
                f"{options.folder / name} exists already. Move it, or name a new folder."
            )
    for name, source in _FILES.items():
        write_text((bundle() / source).read_text(encoding="utf-8"), options.folder / name)
        print(f"Wrote {options.folder / name}")
    print("Edit study.yaml, then in that folder: traitwise check study.yaml")
