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


rule prepare_eqtl:
    input:
        files=design_files,
        genotypes=INDEX,
        variants=VARIANTS,
    output:
        prepared=directory(f"{WORK}/{{analysis}}/prepared"),
        findings=f"{WORK}/{{analysis}}/tissues.findings.json",
    log:
        f"{LOGS}/{{analysis}}/prepare.log",
    wildcard_constraints:
        analysis=one_of(EQTL),
    threads: 1
    resources:
        mem_mb=memory(500 + 1e-4 * PLAN.n_variants + 1e-3 * PLAN.n_samples),
        runtime=minutes(120),
    params:
        step="eqtl.prepare.prepare",
        settings=per_analysis(lambda analysis: analysis.part(ExpressionInputs)),
        sources=design_sources,
    script:
        STEP


rule map_eqtl:
    input:
        prepared=rules.prepare_eqtl.output.prepared,
        genotypes=INDEX,
    output:
        mapped=temp(directory(f"{WORK}/{{analysis}}/mapped/{{part}}-of-{{parts}}")),
    log:
        f"{LOGS}/{{analysis}}/map.{{part}}-of-{{parts}}.log",
    wildcard_constraints:
        analysis=one_of(EQTL),
        part=r"\d+",
        parts=r"\d+",
    threads: lambda wildcards: PLAN.threads(eqtl_part_seconds(wildcards))
    resources:
        mem_mb=memory(200 + 1e-5 * PLAN.n_variants, eqtl_thread_mb),
        runtime=minutes(lambda wildcards: 3 * eqtl_part_seconds(wildcards)),
    params:
        step="eqtl.mapping.map_part",
        settings=per_analysis(lambda analysis: analysis.part(PairTests)),
        seed=CONFIG.seed,
    script:
        STEP


rule gather_eqtl:
    input:
        mapped=eqtl_parts,
    output:
        pairs=directory(f"{RESULTS}/{{analysis}}/pairs"),
        results=f"{WORK}/{{analysis}}/genes.state",
    log:
        f"{LOGS}/{{analysis}}/gather.log",
    wildcard_constraints:
        analysis=one_of(EQTL),
    threads: 1
    resources:
        mem_mb=memory(500),
        runtime=minutes(5e-5 * PLAN.n_variants),
    params:
        step="eqtl.mapping.gather",
    script:
        STEP


def eqtl_summary_files(folder):
    analysis = PLAN.analyses[folder]
    names = {
        "genes": "genes.tsv",
        "significant": "significant_pairs.tsv.gz",
        "comparison": analysis.surrogate_expression and "comparison.tsv",
        "null": analysis.permutations and "null.tsv",
    }
    return {key: f"{RESULTS}/{folder}/{name}" for key, name in names.items() if name}


for folder in EQTL:

    rule:
        name:
            rule_name("summarise_eqtl", folder)
        input:
            prepared=f"{WORK}/{folder}/prepared",
            genotypes=INDEX,
            pairs=f"{RESULTS}/{folder}/pairs",
            results=f"{WORK}/{folder}/genes.state",
        output:
            **eqtl_summary_files(folder),
            figures=directory(f"{RESULTS}/{folder}/figures"),
            top=f"{WORK}/{folder}/top_genes.tsv",
            findings=f"{WORK}/{folder}/genes.findings.json",
        log:
            f"{LOGS}/{folder}/summarise.log",
        threads: 1
        resources:
            mem_mb=memory(800 + 1e-5 * PLAN.n_variants),
            runtime=minutes(5e-5 * PLAN.n_variants),
        params:
            step="eqtl.summary.summarise",
            settings=given(PLAN.analyses[folder]),
            missing=CONFIG.genotypes.missing,
            pdf=CONFIG.report.pdf,
        script:
            STEP

    TARGETS += [*eqtl_summary_files(folder).values(), f"{RESULTS}/{folder}/pairs"]
    FINDINGS[folder] += [
        f"{WORK}/{folder}/{step}.findings.json" for step in ("tissues", "genes")
    ]
