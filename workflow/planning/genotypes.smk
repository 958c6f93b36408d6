GENOTYPE_FILES = {"main": CONFIG.genotypes.file_set(), "structure": CONFIG.structure.genotypes}


def is_converted(name):
    return not PLAN.sets[name].files[0].lower().endswith((".bed", ".pgen", ".bgen"))


def index_seconds(name):
    sizes = PLAN.sets[name]
    return sizes.n_variants * (5e-5 + 2e-7 * sizes.n_samples if is_converted(name) else 1e-5)


def index_parts(wildcards):
    """A job per file, unless one job would be done with them all in moments."""
    name = wildcards.genotype_set
    parts = len(PLAN.sets[name].files) if index_seconds(name) > 20 else 0
    return [f"{WORK}/genotypes/{name}.parts/{number}" for number in range(parts)]


def part_inputs(wildcards):
    sizes = PLAN.sets[wildcards.genotype_set]
    lists = [] if is_converted(wildcards.genotype_set) else sizes.every_file
    return [sizes.files[int(wildcards.number)], *(x for x in lists if x not in sizes.files)]


def largest_file_share(name):
    """Chromosome 1 has about twice the average chromosome's variants."""
    return min(1, 2.5 / len(PLAN.sets[name].files))


def index_mb(wildcards):
    sizes = PLAN.sets[wildcards.genotype_set]
    variants = sizes.n_variants * largest_file_share(wildcards.genotype_set)
    return 3e-4 * variants + 5e-5 * sizes.n_samples * (10 + len(sizes.files))
