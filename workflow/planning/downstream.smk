DOWNSTREAM_TABLES = {
    "interactions": "interactions.tsv.gz",
    "association": "association.tsv",
    "score_interaction": "score_interaction.tsv",
    "prediction": "prediction.tsv",
}
TRAIT_STEM, TRAIT_WORK = f"{RESULTS}/{{analysis}}/{{trait}}", f"{WORK}/{{analysis}}/{{trait}}"


def downstream_trait(wildcards):
    traits = PLAN.analyses[wildcards.analysis].traits
    return {safe_name(trait): trait for trait in traits}[wildcards.trait]


def trait_settings(wildcards):
    """The analysis with only this trait, so that adding a trait reruns no other."""
    return plain(PLAN.analyses[wildcards.analysis]) | {"traits": [downstream_trait(wildcards)]}


def scan_of(wildcards):
    return variant_table(*PLAN.analyses[wildcards.analysis].scan_table(CONFIG.analyses))


def most_hits(wildcards):
    """A scan's top variants are rarely more than one in a hundred, beyond those due by chance."""
    analysis = PLAN.analyses[wildcards.analysis]
    return min(analysis.max_variants, PLAN.n_variants * (0.01 + analysis.max_p) + 100)


def hits_mb(wildcards):
    largest = min(PLAN.analyses[wildcards.analysis].max_variants, PLAN.n_variants)
    return 1.2e-5 * PLAN.n_samples * (largest + 200) + 6e-5 * PLAN.n_variants


def pair_seconds(wildcards):
    columns = PLAN.design_columns(PLAN.analyses[wildcards.analysis]) + 4
    return most_hits(wildcards) ** 2 * (5e-11 * columns * PLAN.n_samples + 1e-5)


def forest_seconds(wildcards):
    trees = PLAN.analyses[wildcards.analysis].trees
    return trees * PLAN.n_samples * (1e-6 + 5e-8 * most_hits(wildcards))


def forest_mb(wildcards):
    analysis = PLAN.analyses[wildcards.analysis]
    return hits_mb(wildcards) + 7e-5 * analysis.trees * PLAN.n_samples / analysis.min_leaf


def columns_mb(wildcards):
    analysis = PLAN.analyses[wildcards.analysis]
    source = analysis.table if analysis.method == "association" else analysis.environment
    named = 4e-5 * PLAN.n_samples * len(source.columns or ())
    return 8 * PLAN.panel_mb(wildcards.analysis) + (named or 1e-5 * source.path.stat().st_size)


def agreement_mb(wildcards):
    pairs = PLAN.analyses[wildcards.analysis].method == "interactions"
    return 8e-4 * most_hits(wildcards) ** 2 if pairs else 5e-4 * PLAN.n_samples


def downstream_figure(kind):
    return with_pdfs([f"{TRAIT_STEM}.{kind}"])


def compared_traits(wildcards):
    return [PLAN.analyses[wildcards.analysis].traits[0], downstream_trait(wildcards)]


def downstream_table(folder, trait):
    suffix = DOWNSTREAM_TABLES[PLAN.analyses[folder].method]
    return f"{RESULTS}/{folder}/{safe_name(trait)}.{suffix}"
