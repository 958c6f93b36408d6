"""Install outside the checkout, make the environment read-only, and run the demo.

Needs the package index, and root for the read-only mount. Takes a few minutes for each case.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from verification.harness import expect, parser

ROOT = Path(__file__).resolve().parents[1]


def run(*command, **options):
    subprocess.run(list(map(str, command)), check=True, **options)


def demo_runs(python: str, source: str, folder: Path) -> bool:
    environment = folder / "environment"
    run(python, "-m", "venv", environment)
    run(environment / "bin/pip", "install", "-q", "-c", ROOT / "envs/requirements.txt", source)
    run("mount", "--bind", "-o", "ro", environment, environment)
    try:
        if os.access(environment, os.W_OK):
            raise SystemExit(f"{environment} is still writable")
        command = [environment / "bin/traitwise", "demo", "study", "--quiet", "all"]
        variables = os.environ | {"XDG_CACHE_HOME": str(folder / "cache")}
        done = subprocess.run(command, cwd=folder, env=variables)
    finally:
        run("umount", environment)
    return done.returncode == 0 and (folder / "study/results/report.html").exists()


def main() -> bool:
    options = parser(__doc__)
    options.add_argument("--other-python", default=shutil.which("python3.13"))
    other = options.parse_args().other_python
    if not expect("root, and Python 3.13 or --other-python", bool(other) and os.geteuid() == 0):
        return False
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
        cases = {
            "the wheel": (sys.executable, str(next(folder.glob("*.whl")))),
            f"a git URL, with {other}": (other, f"git+{ROOT.as_uri()}"),
        }
        verdicts = [
            expect(f"the demo runs from {case}", demo_runs(*cases[case], folder / str(number)))
            for number, case in enumerate(cases)
        ]
    return all(verdicts)


if __name__ == "__main__":
    raise SystemExit(not main())
