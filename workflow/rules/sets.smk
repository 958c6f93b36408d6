# Tests of genes and regions.


include: "../planning/sets.smk"


rule scan_sets:
    input:
        files=design_files,
        index=INDEX,
        variants=VARIANTS,
    output:
        part=f"{WORK}/{{analysis}}/sets/{{chunk}}-of-{{chunks}}.state",
    log:
        f"{LOGS}/{{analysis}}/sets/{{chunk}}-of-{{chunks}}.log",
    wildcard_constraints:
        analysis=one_of(PLAN.folders("sets")),
    conda:
        ENVIRONMENT
    threads: lambda wildcards: PLAN.threads(set_chunk_seconds(wildcards))
    resources:
        mem_mb=memory(
            lambda wildcards: 4 * PLAN.panel_mb(wildcards.analysis) + SET_JOB_MB,
            # Sets of 500 variants on every thread; a job with larger ones uses fewer threads.
            100 + PLAN.n_samples * (0.006 if PLAN.sets["main"].dosages else 0.001),
        ),
        runtime=minutes(set_chunk_seconds),
    params:
        step="sets.scan_sets",
        settings=per_analysis(lambda analysis: analysis),
        sources=design_sources,
    script:
        STEP


# An analysis's traits decide the outputs, so each analysis has a rule.
for folder in PLAN.folders("sets"):
    stems = [f"{RESULTS}/{folder}/{safe_name(t)}.sets" for t in PLAN.analyses[folder].traits]
    # Every job matches all the sets to the variants first, so they are fewer and longer.
    chunks = math.ceil(PLAN.jobs(set_seconds(folder)) / 4)

    rule:
        name:
            rule_name("set_tables", folder)
        input:
            parts=[f"{WORK}/{folder}/sets/{chunk}-of-{chunks}.state" for chunk in range(chunks)],
        output:
            tables=[f"{stem}.tsv" for stem in stems],
            figures=[f"{stem}.png" for stem in stems],
            pdfs=[f"{stem}.pdf" for stem in stems if CONFIG.report.pdf],
            members=f"{RESULTS}/{folder}/set_variants.tsv.gz",
            strongest=f"{WORK}/{folder}/strongest_sets.tsv",
            findings=f"{WORK}/{folder}/sets.findings.json",
        log:
            f"{LOGS}/{folder}/set_tables.log",
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=memory(100 * len(stems) + 3e-4 * PLAN.n_variants),
            runtime=minutes(10 * len(stems) + 1e-5 * PLAN.n_variants),
        params:
            step="sets_tables.gather",
            settings=given(PLAN.analyses[folder]),
            pdf=CONFIG.report.pdf,
        script:
            STEP

    TARGETS += [f"{stem}.tsv" for stem in stems]
    FINDINGS[folder].append(f"{WORK}/{folder}/sets.findings.json")
