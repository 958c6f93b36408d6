"""Timing beside a peer: the same run, the same cores."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import yaml

CORES = 2
FIRST_RELEASE = "3777297"
DATA = Path(os.environ.get("TRAITWISE_BENCHMARK_DATA", Path(__file__).parent / "data")).resolve()
"""Simulated inputs are kept here between runs."""


class Cost(NamedTuple):
    seconds: float
    peak_mb: float


class Job(NamedTuple):
    """A workflow job, as its log tells it. `seconds` includes any imports that it made."""

    step: str
    seconds: float
    cpu_seconds: float
    peak_mb: float
    given_minutes: float
    given_mb: float


def parser(description: str) -> argparse.ArgumentParser:
    """The options of every benchmark. It also pins this process and its children to `CORES`."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:CORES])
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--scale", type=float, default=1.0, help="shrink the data for a trial")
    return options


def workspace(name: str) -> Path:
    (DATA / name).mkdir(parents=True, exist_ok=True)
    return DATA / name


def checkout_of(version):
    """A folder as it is, or a git revision of this repository, unpacked."""
    if Path(version, "src").is_dir():
        return Path(version).resolve()
    folder, root = workspace(f"traitwise-{version}"), Path(__file__).parents[1]
    archive = subprocess.run(["git", "archive", version], cwd=root, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def timed_command(*command: object, cwd: Path | None = None) -> Cost:
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), cwd=cwd, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            output.seek(0)
            raise SystemExit(f"{command[0]} failed:\n{output.read()[-4000:]}")
    return Cost(seconds, usage.ru_maxrss / 1024)


def timed(function, *arguments, **options):
    """The seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def timed_study(
    folder: Path, config: dict, *targets: str, fresh: bool = True, checkout: Path | None = None
) -> Cost:
    """Run the workflow in `folder`, from nothing unless `fresh` is off.

    `checkout` is another version of traitwise to run, with this environment's libraries.
    """
    if fresh:
        shutil.rmtree(folder / config.get("results", "results"), ignore_errors=True)
    (folder / "study.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    command = [Path(sys.executable).parent / "traitwise"]
    if checkout:
        command = ["env", f"PYTHONPATH={checkout / 'src'}", *command]
    return timed_command(*command, "run", "study.yaml", *targets, "--cores", CORES, cwd=folder)


def jobs(logs: Path, step: str = "") -> list[Job]:
    """The finished jobs under a log folder whose step begins with `step`, in order of ending."""
    found = []
    for path in sorted(logs.rglob("*.log"), key=lambda path: path.stat().st_mtime):
        done = re.search(r"(\S+) on \d+ thread.*Done:(.*)", path.read_text(), re.DOTALL)
        if done and done[1].startswith(step):
            found.append(Job(done[1], *map(float, re.findall(r"=([\d.]+)", done[2]))))
    return found


def print_steps(logs: Path) -> None:
    """Where a run's time went."""
    by_step = defaultdict(list)
    for job in jobs(logs):
        by_step[job.step].append(job)
    for step, found in by_step.items():
        seconds, cpu = (sum(getattr(job, name) for job in found) for name in Job._fields[1:3])
        peak = max(job.peak_mb for job in found)
        print(f"  {step} x{len(found)}: {seconds:.1f} s, {cpu:.1f} core-s, {peak:.0f} MB")


def compare(what: str, ours: float, peer_name: str, peer: float, target: float | None = None):
    goal = f" (target {target:g})" if target else ""
    print(f"{what}: {ours:.2f} s; {peer_name}: {peer:.2f} s; ratio {peer / ours:.2f}{goal}")
    sys.stdout.flush()
