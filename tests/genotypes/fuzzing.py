"""Damage small files at random. Reading one must give valid genotypes or an InputError."""

import shutil

import numpy as np

from tests.genotypes.files import everything, opened, random_calls, write_bed, write_bgen, write_vcf
from traitwise.errors import InputError
from traitwise.simulate.genotypes import simulate_genotypes
from traitwise.simulate.writers import write_pgen


def specimens(folder):
    """Pairs of a genotype file and the file to damage."""
    chances = np.random.default_rng(1).dirichlet([1, 1, 1], (3, 9))
    bed = write_bed(folder / "a.bed", random_calls(3, 9))
    pgen = write_pgen(folder / "b.pgen", simulate_genotypes(9, 20, seed=1))
    vcf = write_vcf(
        folder / "c.vcf", "1 1 A C,T GT 0/1 2/2", "X 2 A C GT:DS:GP 0:0.1:0.9,0.1 1/1:2"
    )
    pairs = [(bed, bed.with_suffix(suffix)) for suffix in (".bed", ".bim", ".fam")]
    pairs += [(pgen, pgen.with_suffix(suffix)) for suffix in (".pgen", ".pvar", ".psam")]
    for compression, bits in ((None, 8), (None, 5), ("zlib", 16), ("zstd", 8)):
        path = folder / f"{compression}{bits}.bgen"
        pairs.append((write_bgen(path, chances, compression=compression, bit_depth=bits), path))
    return [*pairs, (vcf, vcf), (path, folder / f"{path.name}.bgi")]


def mutated(data, generator):
    at, length = generator.integers(len(data)), generator.integers(1, 5)
    piece = generator.choice([generator.bytes(length), b"\t", b"\n", b",", b"-9", b"\xff" * 4, b""])
    kind = generator.integers(4)
    rest = (data[at + len(piece) :], data[at + len(piece) :], data[at + length :], b"")[kind]
    return data[:at] + bytes(piece) + rest


def fuzz(folder, rounds, seed=1):
    """Per damaged file's name, how many copies were read and how many refused."""
    generator, outcomes, scratch = np.random.default_rng(seed), {}, folder / "scratch"
    for path, victim in specimens(folder):
        original, read = victim.read_bytes(), 0
        scratch.mkdir()
        for _ in range(rounds):
            victim.write_bytes(mutated(original, generator))
            try:
                values = everything(opened(path, scratch), probabilities=True).dense()
            except InputError:
                continue
            assert not ((values < 0) | (values > 2 + 1e-6)).any()
            read += 1
        victim.write_bytes(original)
        shutil.rmtree(scratch)
        outcomes[victim.name] = (read, rounds - read)
    return outcomes
