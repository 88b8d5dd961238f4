rule write_manifest:
    """The config, commit, versions and checksums behind the results."""
    input:
        results=[
            *ORIGINAL,
            *STUDY_OUTPUTS,
            *ANALYSIS_OUTPUTS,
            *SCREEN_OUTPUTS,
            *rules.build_paper.output,
            *plan.data_files,
            *results("studies", ["truth", *STUDIES]),
        ],
        analyses=[str(analysis.result) for analysis in (plan.analyses | plan.screens).values()],
        code=code("provenance.write_manifest"),
    output:
        report(f"{OUT}/manifest.json", caption="../report/manifest.rst", category="Paper"),
    log:
        f"{OUT}/logs/write_manifest.log",
    localrule: True
    resources:
        mem_mb=memory(500),
        runtime=minutes(10),
    params:
        # A function, since Snakemake would take braces in the user's text for wildcards.
        settings=lambda wildcards: plan.settings(config=plan.values, commit=commit()),
    shell:
        command("provenance.write_manifest", "results", "analyses")


rule check_numbers:
    """Compare the results with the tracked key numbers."""
    input:
        expected=tracked("workflow/key_numbers.json"),
        pool=f"{OUT}/pool.parquet",
        reference=f"{OUT}/reference.parquet",
        chains=results("chains", ["vanilla", "main", *plan.long]),
        depth=f"{OUT}/studies/depth.parquet",
        code=code("provenance.check_numbers"),
    output:
        f"{OUT}/verified.txt",
    log:
        f"{OUT}/logs/check_numbers.log",
    localrule: True
    resources:
        mem_mb=memory(500),
        runtime=minutes(10),
    params:
        settings=plan.settings(),
    shell:
        command("provenance.check_numbers", "expected", "pool", "reference", "chains", "depth")
