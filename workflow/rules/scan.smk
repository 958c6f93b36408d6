# The scan of any analysis that has variant tables, from its model to its chunks of results.

from traitwise.planning import imputed, scan

for folder in PLAN.folders():
    if preparation := PLAN.analyses[folder].preparation(PLAN.n_samples, PLAN.n_variants):
        TARGETS += [f"{RESULTS}/{folder}/{name}" for _, name in preparation.tables]

        rule:
            name:
                rule_name("prepare", folder)
            input:
                design_files,
                **({"variants": VARIANTS} if preparation.reads_variants else {}),
            output:
                **{key: f"{RESULTS}/{{analysis}}/{name}" for key, name in preparation.tables},
                model=f"{WORK}/{{analysis}}/model.state",
                findings=f"{WORK}/{{analysis}}/model.findings.json",
            log:
                f"{LOGS}/{{analysis}}/prepare.log",
            wildcard_constraints:
                analysis=one_of([folder]),
            threads: cores(scan.prepare_cost)
            resources:
                **needs(scan.prepare_cost),
            params:
                step=preparation.step,
                settings=section("clump", "table_max_p"),
                sources=design_sources,
                missing=CONFIG.genotypes.missing,


rule scan:
    input:
        model=f"{WORK}/{{analysis}}/model.state",
        index=INDEX,
        samples=SAMPLES,
        variants=VARIANTS,
        limits=planned(imputed.limit_files),
    output:
        results=temp(f"{WORK}/{{analysis}}/chunks/{{chunk}}-of-{{chunks}}.columns"),
        summary=temp(f"{WORK}/{{analysis}}/chunks/{{chunk}}-of-{{chunks}}.state"),
    log:
        f"{LOGS}/{{analysis}}/scan/{{chunk}}-of-{{chunks}}.log",
    threads: cores(scan.chunk_cost)
    resources:
        **needs(scan.chunk_cost),
    params:
        step="scan.scan_chunk",
        limited=planned(imputed.limited_tables),
        permutations=per_analysis(lambda analysis: analysis.permutations),
        as_published=per_analysis(lambda analysis: analysis.as_published),
        with_relatives=per_analysis(lambda analysis: analysis.keeps_relatives()),
        seed=per_analysis(lambda analysis: CONFIG.seed if analysis.permutations else 0),
