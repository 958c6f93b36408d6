"""From what Snakemake was given to a checked plan."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from traitwise.config.document import read_document
from traitwise.config.load import load_config, parse_config
from traitwise.config.study import StudyConfig
from traitwise.errors import InputError
from traitwise.io.output import atomic, write_text
from traitwise.plan import Plan, stamp

DEMO_CONFIG = "config/config.yaml"
DEMO_FOLDER = Path("demo")
_CHECKED = "work/checked"


def bundle() -> Path:
    """The folder of workflow/, scripts/ and profiles/: the wheel's copy, or the checkout."""
    package = Path(__file__).resolve().parent
    return package / "bundle" if (package / "bundle").is_dir() else package.parents[1]


def study_config(files: Sequence[Path], overrides: Mapping[str, Any]) -> StudyConfig:
    """The user's config, or the demo's if there is none. The two are never merged.

    Files are read again here, because Snakemake's reader turns a trait `NO` into False.
    """
    if not files and "genotypes" not in overrides:
        files = [bundle() / DEMO_CONFIG]
    if any(Path(path).resolve() == bundle() / DEMO_CONFIG for path in files):
        ensure_demo()
    if len(files) == 1 and not overrides:
        return load_config(files[0])  # its messages have line numbers
    merged: dict[str, Any] = {}
    for path in files:
        document = read_document(Path(path))
        if document.repeats or not isinstance(document.data, dict):
            load_config(path)  # it says what is wrong
        _update(merged, document.data)
    _update(merged, overrides)
    return parse_config(merged, ", ".join(map(str, files)) or "the config")


def _update(target: dict[str, Any], changes: Mapping[str, Any]) -> None:
    for key, value in changes.items():
        if isinstance(value, Mapping) and isinstance(target.get(key), dict):
            _update(target[key], value)
        else:
            target[key] = value


def ensure_demo() -> None:
    if not DEMO_FOLDER.exists():
        from traitwise.simulate.demo import write_demo

        print(f"Simulating the demo cohort in {DEMO_FOLDER}/", file=sys.stderr)
        with atomic(DEMO_FOLDER) as folder:
            write_demo(folder)


def freeze(config: StudyConfig) -> Path:
    """A copy of the config for a run's jobs, which later edits of the user's file can't reach."""
    text = config.model_dump_json(exclude_unset=True, indent=1)
    path = config.results / f"work/configs/{stamp(text, [])[:12]}.json"
    if not path.exists():
        write_text(text, path)
    return path


def checked_plan(config: StudyConfig) -> Plan:
    """Make the checks of `traitwise check`, unless these very inputs have passed them."""
    passed = config.results / _CHECKED
    with suppress(InputError, OSError):
        if passed.read_text() == _input_stamp(plan := Plan(config)):
            return plan
    _check(config)
    return record_checked(config)


def record_checked(config: StudyConfig) -> Plan:
    plan = Plan(config)
    write_text(_input_stamp(plan), config.results / _CHECKED)
    return plan


def _input_stamp(plan: Plan) -> str:
    genotypes = [Path(file) for known in plan.sets.values() for file in known.every_file]
    others = [path for path in plan.config.files() if path.exists()]
    return stamp(plan.config.model_dump_json(), genotypes + others)


def _check(config: StudyConfig) -> None:
    from traitwise.checks.run import check_study

    report = check_study(config)
    for warning in report.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if report.problems:
        raise InputError("\n".join(report.problems))
