"""Indexing the genotypes, and variant QC."""

from dataclasses import replace

from traitwise.config.genotypes import GenotypeFiles, format_of
from traitwise.plan import GenotypeSet, Plan
from traitwise.planning.cost import Cost

_ONE_JOB_SECONDS = 20


def files(plan: Plan, genotype_set: str) -> GenotypeFiles | None:
    config = plan.config
    return (
        config.genotypes.part(GenotypeFiles)
        if genotype_set == "main"
        else config.structure.genotypes
    )


def index_parts(plan: Plan, genotype_set: str) -> list[str]:
    """A job per file, unless one job would be done with them all in moments."""
    sizes = plan.sets[genotype_set]
    seconds = _index_seconds(sizes) + _cache_seconds(plan, genotype_set)
    parts = len(sizes.files) if seconds > _ONE_JOB_SECONDS else 0
    return [f"{plan.work}/genotypes/{genotype_set}.parts/{number}" for number in range(parts)]


def part_inputs(plan: Plan, genotype_set: str, number: str) -> list[str]:
    sizes = plan.sets[genotype_set]
    lists = [] if _is_converted(sizes) else sizes.every_file
    return [sizes.files[int(number)], *(x for x in lists if x not in sizes.files)]


def part_cost(plan: Plan, genotype_set: str) -> Cost:
    sizes = plan.sets[genotype_set]
    share = min(1, 2.5 / len(sizes.files))  # chromosome 1 is about twice the average
    mb = 3e-4 * share * sizes.n_variants + 5e-5 * sizes.n_samples * (10 + len(sizes.files))
    caching = Cost.threaded(share * _cache_seconds(plan, genotype_set), mb, 30)
    listing = share * (_index_seconds(sizes) + _fingerprint_seconds(sizes))
    return replace(caching, seconds=caching.seconds + caching.threads * listing)


def index_cost(plan: Plan, genotype_set: str) -> Cost:
    sizes = plan.sets[genotype_set]
    seconds = _ONE_JOB_SECONDS + 2e-6 * sizes.n_variants + _fingerprint_seconds(sizes)
    caching = 0 if index_parts(plan, genotype_set) else _cache_seconds(plan, genotype_set)
    cost = Cost.threaded(caching, part_cost(plan, genotype_set).mb, 30)
    return replace(cost, seconds=cost.threads * seconds)  # only the caching is spread over threads


def _cache_seconds(plan: Plan, genotype_set: str) -> float:
    sizes, config = plan.sets[genotype_set], files(plan, genotype_set)
    cached = config is not None and config.caches(sizes.n_samples * sizes.n_variants)
    return sizes.read_seconds if cached else 0


def _is_converted(sizes: GenotypeSet) -> bool:
    return format_of(sizes.files[0]) == "vcf"


def _index_seconds(sizes: GenotypeSet) -> float:
    return sizes.n_variants * (5e-5 + 2e-7 * sizes.n_samples if _is_converted(sizes) else 1e-5)


def _fingerprint_seconds(sizes: GenotypeSet) -> float:
    """At two bits a genotype and 500 MB a second."""
    return 5e-10 * sizes.n_samples * sizes.n_variants


def _qc_seconds(plan: Plan) -> float:
    return plan.sets["main"].read_seconds + 1e-5 * plan.n_variants


def statistics_files(plan: Plan) -> list[str]:
    """None for a small study, which is measured and filtered in one job."""
    jobs = plan.jobs(_qc_seconds(plan))
    return plan.chunk_files("variant_statistics", jobs) if jobs > 1 else []


def statistics_cost(plan: Plan) -> Cost:
    jobs = plan.jobs(_qc_seconds(plan))
    mb = 2e-4 * plan.n_variants / jobs + 4e-4 * plan.n_samples
    return Cost.threaded(_qc_seconds(plan) / jobs, mb, 50)


def qc_cost(plan: Plan) -> Cost:
    chunk = statistics_cost(plan)
    return Cost(1e-5 * plan.n_variants, chunk.mb, 50) if statistics_files(plan) else chunk
