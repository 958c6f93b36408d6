from traitwise.config.eqtl import ExpressionInputs, PairTests

EQTL = PLAN.folders("eqtl")


def eqtl_seconds(wildcards):
    """From the config alone: 30 genes near each variant, and up to 1,000 donors."""
    analysis = PLAN.analyses[wildcards.analysis]
    permuting = 2e-11 * min(PLAN.n_samples, 1000) * analysis.gene_permutations
    per_pair = permuting + (5e-6 if analysis.surrogate_expression else 2e-6)
    return 30 * PLAN.n_variants * per_pair * (1 + analysis.permutations)


def eqtl_part_seconds(wildcards):
    return eqtl_seconds(wildcards) / int(wildcards.parts)


def eqtl_parts(wildcards):
    if CONFIG.chunk_variants:
        parts = PLAN.scan_chunks(wildcards.analysis)
    else:
        parts = PLAN.jobs(eqtl_seconds(wildcards))
    return [f"{WORK}/{wildcards.analysis}/mapped/{part}-of-{parts}" for part in range(parts)]


def eqtl_thread_mb(wildcards):
    analysis = PLAN.analyses[wildcards.analysis]
    return 400 + 2e-5 * min(PLAN.n_samples, 5000) * (analysis.gene_permutations + 1000)


def eqtl_summary_files(folder):
    analysis = PLAN.analyses[folder]
    names = {
        "genes": "genes.tsv",
        "significant": "significant_pairs.tsv.gz",
        "comparison": analysis.surrogate_expression and "comparison.tsv",
        "null": analysis.permutations and "null.tsv",
    }
    return {key: f"{RESULTS}/{folder}/{name}" for key, name in names.items() if name}
