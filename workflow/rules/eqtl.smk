include: "../planning/eqtl.smk"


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
    conda:
        ENVIRONMENT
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
    conda:
        ENVIRONMENT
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
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(500),
        runtime=minutes(5e-5 * PLAN.n_variants),
    params:
        step="eqtl.mapping.gather",
    script:
        STEP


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
        conda:
            ENVIRONMENT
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
