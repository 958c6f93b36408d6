# The scan of any analysis that has variant tables, from its prepared model to its loci.


rule scan:
    input:
        model=f"{WORK}/{{analysis}}/model.state",
        index=INDEX,
        samples=SAMPLES,
        variants=VARIANTS,
    output:
        results=temp(f"{WORK}/{{analysis}}/chunks/{{chunk}}-of-{{chunks}}.arrow"),
        summary=temp(f"{WORK}/{{analysis}}/chunks/{{chunk}}-of-{{chunks}}.state"),
    log:
        f"{LOGS}/{{analysis}}/scan/{{chunk}}-of-{{chunks}}.log",
    conda:
        ENVIRONMENT
    threads: lambda wildcards: PLAN.threads(chunk_seconds(wildcards))
    resources:
        mem_mb=memory(
            lambda wildcards: PLAN.panel_mb(wildcards.analysis) + 3e-5 * PLAN.n_variants,
            lambda wildcards: PLAN.scan_thread_mb(wildcards.analysis),
        ),
        runtime=minutes(chunk_seconds),
    params:
        step="scan.scan_chunk",
        permutations=per_analysis(lambda analysis: analysis.permutations),
        level=per_analysis(lambda analysis: analysis.clump.max_p),
        seed=per_analysis(lambda analysis: CONFIG.seed if analysis.permutations else 0),
    script:
        STEP


# An analysis's tests decide the outputs, so each analysis has a rule; its traits are the jobs.
for folder in PLAN.folders():
    for variety, (tests, traits) in enumerate(traits_by_tests(PLAN.analyses[folder]).items()):
        stems = [f"{RESULTS}/{folder}/{{trait}}.{test}" for test in tests]
        extras = ["tsv.gz.tbi", "tsv.gz-meta.yaml", "clumps.tsv"]
        if PLAN.analyses[folder].permutations:
            extras += ["null.tsv", "null_histogram.tsv"]

        rule:
            name:
                rule_name("tables", folder, variety)
            input:
                results=chunk_files(folder, "arrow"),
                summaries=chunk_files(folder, "state"),
                index=INDEX,
            output:
                tables=[f"{stem}.tsv.gz" for stem in stems],
                extras=[f"{stem}.{extra}" for stem in stems for extra in extras],
                findings=f"{WORK}/{folder}/{{trait}}.tables.findings.json",
            log:
                f"{LOGS}/{folder}/tables/{{trait}}.log",
            wildcard_constraints:
                trait=one_of(traits),
            conda:
                ENVIRONMENT
            threads: min(len(tests), PLAN.threads(2e-5 * PLAN.n_variants * len(tests)))
            resources:
                mem_mb=memory(5e-5 * PLAN.n_variants, 300 + 2e-5 * PLAN.n_variants),
                runtime=minutes(
                    len(tests) * (1e-5 * PLAN.n_variants + 0.02 * PLAN.sets["main"].read_seconds)
                ),
            params:
                step="tables.gather",
                trait_name=trait_name(traits),
                tests=list(tests),
                clump=given(PLAN.analyses[folder].clump),
                genome_build=given(CONFIG.genome_build),
            script:
                STEP

        TARGETS += [f"{RESULTS}/{folder}/{t}.{test}.tsv.gz" for t in traits for test in tests]
        FINDINGS[folder] += [
            f"{WORK}/{folder}/{trait}.tables.findings.json" for trait in traits
        ]
        FINDINGS[folder].insert(0, f"{WORK}/{folder}/model.findings.json")
