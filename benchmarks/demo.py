"""`make demo` after the install, in a copy of this checkout and with no kernel compiled."""

import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.harness import CORES, checkout_of, parser, print_steps, timed_command


def cold_demo(checkout):
    with tempfile.TemporaryDirectory() as folder:
        timed_command("cp", "-r", f"{checkout}/.", folder)
        settings = f"PYTHONPATH={folder}/src", f"XDG_CACHE_HOME={folder}/cache"
        snakemake = Path(sys.executable).parent / "snakemake"
        seconds = timed_command("env", *settings, snakemake, "--cores", CORES, cwd=folder).seconds
        print(f"A run took {seconds:.1f} s")
        print_steps(Path(folder, "results/logs"))
    return seconds


def main():
    options = parser(__doc__)
    options.add_argument("--repeats", type=int, default=3, help="the median is reported")
    options.add_argument("--version", default="HEAD", help="a git revision")
    chosen = options.parse_args()
    checkout = checkout_of(chosen.version)
    seconds = median(cold_demo(checkout) for _ in range(chosen.repeats))
    print(f"The demo from an empty kernel cache: {seconds:.1f} s (target 90)")


if __name__ == "__main__":
    main()
