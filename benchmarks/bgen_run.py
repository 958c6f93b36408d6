"""Whole runs on imputed 8-bit BGEN beside `plink2 --glm`: 100,000 x 20,000, 60% of them rare."""

import os
from statistics import median

import deflate

from benchmarks.harness import CORES, compare, parser, print_steps, timed, timed_study, workspace
from benchmarks.scan import TRAITS, plink, simulate, study
from traitwise.io.genotypes.bgen import BgenFile
from traitwise.kernels.jit import parallel_map

N_SAMPLES, N_VARIANTS = 100_000, 20_000


def inflate_once(path):
    """The least that any reader must do."""
    file = BgenFile.open(path)
    with path.open("rb", buffering=0) as handle:

        def inflate(found):
            offset, record = found
            body = os.pread(handle.fileno(), record.size - record.body, offset + record.body)
            deflate.zlib_decompress(body[4:], int.from_bytes(body[:4], "little"))

        records = list(file.walk())
        shares = [records[i::CORES] for i in range(CORES)]
        return timed(parallel_map, lambda share: [*map(inflate, share)], shares, CORES)[0]


def studies(path, array):
    with_array = study(path) | {"structure": {"genotypes": array.name}}
    five = {f"scan{i}": {"method": "int", "traits": [TRAITS[i]]} for i in range(5)}
    return {
        "alone": study(path),
        "five": with_array | {"analyses": five},
        "uncached": with_array | {"genotypes": with_array["genotypes"] | {"cache_gb": 0}},
        "array": with_array,
    }


def main():
    options = parser(__doc__)
    options.add_argument("--repeats", type=int, default=3, help="report the median of this many")
    chosen = options.parse_args()
    folder, n_variants = workspace(f"bgen-{chosen.scale:g}"), round(N_VARIANTS * chosen.scale)
    path = simulate(folder, "imputed.bgen", N_SAMPLES, n_variants, imputed=True, rare=0.6)
    array = simulate(folder, "array.bed", N_SAMPLES, n_variants // 4)
    warm = simulate(folder, "warm.bgen", N_SAMPLES, 100, imputed=True, rare=0.6)
    timed_study(folder, studies(warm, array)["alone"])  # compiles the kernels
    rounds = [
        {
            "plink2": plink(path),
            "inflating": inflate_once(path),
            **{name: timed_study(folder, x).seconds for name, x in studies(path, array).items()},
        }
        for _ in range(chosen.repeats)
    ]
    seconds = {name: median(each[name] for each in rounds) for name in rounds[0]}
    print(f"Inflating the file once, on {CORES} threads: {seconds['inflating']:.2f} s")
    compare("Whole run without array calls", seconds["alone"], "plink2", seconds["plink2"], 1.5)
    compare("Whole run with array calls", seconds["array"], "plink2", seconds["plink2"], 2.5)
    print_steps(folder / "results/logs")
    compare("The same with cache_gb: 0", seconds["uncached"], "plink2", seconds["plink2"])
    ratio = seconds["five"] / seconds["array"]
    print(f"Five analyses: {seconds['five']:.2f} s, {ratio:.2f} times one (target: at most 2)")


if __name__ == "__main__":
    main()
