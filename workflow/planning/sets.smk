# The variant table, and the eigenproblems of the largest set allowed.
SET_JOB_MB = 3e-4 * PLAN.n_variants + 6e-5 * min(PLAN.n_variants, 5000) ** 2


def set_seconds(folder):
    """As if every variant were in one set, and the traits had different samples."""
    main, traits = PLAN.sets["main"], len(PLAN.analyses[folder].traits)
    per_variant = 1e-4 + PLAN.n_samples * (1e-8 if main.dosages else 1e-9)
    return main.read_seconds + traits * PLAN.n_variants * per_variant


def set_chunk_seconds(wildcards):
    return set_seconds(wildcards.analysis) / int(wildcards.chunks)
