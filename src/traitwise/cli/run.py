"""`traitwise run`, `check` and `demo`: the commands that start Snakemake."""

import argparse
import errno
import fcntl
import io
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from traitwise.errors import InputError
from traitwise.home import ensure_cache
from traitwise.job import warm
from traitwise.job.execute import importing

if TYPE_CHECKING:
    from traitwise.config.study import StudyConfig


def add_parsers(commands: Any) -> None:
    check = commands.add_parser("check", help="validate a config and its inputs in seconds")
    check.add_argument("config", type=Path, help="the study's YAML file")
    check.set_defaults(run=_check)

    run = commands.add_parser("run", help="run a study, or resume one")
    run.add_argument("config", type=Path, help="the study's YAML file")
    run.add_argument(
        "snakemake",
        nargs=argparse.REMAINDER,
        help="Snakemake's options: --cores 8, --profile slurm",
    )
    run.set_defaults(run=lambda options: _run(options.config, options.snakemake))

    demo = commands.add_parser("demo", help="simulate a small cohort and run the methods on it")
    demo.add_argument("folder", type=Path, help="where to put the data, config and results")
    demo.add_argument("snakemake", nargs=argparse.REMAINDER, help="Snakemake's options")
    demo.set_defaults(run=_demo)


def _check(options: argparse.Namespace) -> int:
    from traitwise.checks.run import check_study
    from traitwise.startup import record_checked, study_config

    config = study_config([options.config], {})
    report = check_study(config)
    print(report.text())
    if report.problems:
        return 1
    record_checked(config, report)
    dry_run = _snakemake(config, ["--dry-run", "--forceall", "--quiet", "rules", "--nolock"])
    command = [sys.executable, "-m", "snakemake", *dry_run]
    plan = subprocess.run(command, capture_output=True, text=True, env=_environment())
    counts = re.search(r"^job +count.*?^total +\d+", plan.stdout + plan.stderr, re.M | re.S)
    if plan.returncode or not counts:
        raise InputError(f"Snakemake could not plan the run:\n{plan.stdout}{plan.stderr}")
    print(f"\nThe jobs of a run from scratch\n{counts[0]}")
    return 0


def _demo(options: argparse.Namespace) -> NoReturn:
    from traitwise.startup import DEMO_CONFIG, bundle, ensure_demo

    options.folder.mkdir(parents=True, exist_ok=True)
    os.chdir(options.folder)
    ensure_demo()
    config = Path("demo/study.yaml")
    if not config.exists():
        shutil.copyfile(bundle() / DEMO_CONFIG, config)
    _run(config, options.snakemake)


def _run(path: Path, options: list[str]) -> NoReturn:
    if any(re.fullmatch(r"-d|--directory(=.*)?", option) for option in options):
        raise InputError("Paths are relative to the working directory: use `cd`, not --directory.")
    os.environ.update(_environment())
    dry = bool({"-n", "--dry-run", "--dryrun"} & set(options))
    if not dry and not any(option.startswith(("--profile", "--executor")) for option in options):
        warm.launch()  # on another core, while this one makes the checks
    with importing():
        import pandas  # noqa: F401  (once, for both the checks and Snakemake)

        from traitwise.startup import checked_plan, study_config

    config = study_config([path], {})
    locked = not dry and _lock(config.results)
    with _checks_beside(config), importing():
        from snakemake.cli import main

    checked_plan(config)
    sys.exit(main(_snakemake(config, [*options, "--rerun-incomplete", *(["--nolock"] * locked)])))


@contextmanager
def _checks_beside(config: "StudyConfig") -> Iterator[None]:
    """Make the checks in a child meanwhile. If they pass, `checked_plan` needn't repeat them."""
    from traitwise.startup import checked_plan

    child = os.fork() if sys.platform == "linux" else None
    if child == 0:
        try:
            with redirect_stderr(io.StringIO()) as warnings:
                checked_plan(config)
            print(warnings.getvalue(), end="", file=sys.stderr, flush=True)
        finally:
            os._exit(0)  # on any fault, the parent makes them again, and tells
    yield
    if child:
        os.waitpid(child, 0)


def _lock(results: Path) -> bool:
    """Take a lock that ends with the process, so a killed run leaves none behind.

    False if the file system has no such locks; Snakemake's own lock then applies.
    """
    (results / "work").mkdir(parents=True, exist_ok=True)
    descriptor = os.open(results / "work/lock", os.O_CREAT | os.O_RDWR, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise InputError(f"{results}: another run is writing there. Wait, or end it.") from None
        return False
    return True


def _snakemake(config: "StudyConfig", options: list[str]) -> list[str]:
    from traitwise.startup import bundle, freeze

    options = list(options)
    if "--profile" in options[:-1]:
        place = options.index("--profile") + 1
        if options[place] == "slurm" and not Path("slurm").is_dir():
            options[place] = str(bundle() / "profiles/slurm")
    sized = r"-[cj].*|--(cores|jobs|profile)(=.*)?"
    if not os.environ.get("SNAKEMAKE_PROFILE") and not any(re.fullmatch(sized, o) for o in options):
        usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
        options += ["--cores", str(min(8, len(usable or range(os.cpu_count() or 1))))]
    return [
        *("--configfile", str(freeze(config))),
        *("--snakefile", str(bundle() / "Snakefile")),
        *options,
    ]


def _environment() -> dict[str, str]:
    """Jobs must find this installation, whether or not its environment is activated."""
    ensure_cache()
    folders = [str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)]
    return {**os.environ, "PATH": os.pathsep.join(folders)}
