rule estimate_density:
    """A run's density, with its covariance and diagnostics."""
    input:
        chain=f"{OUT}/chains/{{run}}.parquet",
        range=f"{OUT}/range.parquet",
        code=code("estimate.estimate_density"),
    output:
        f"{OUT}/densities/{{run}}.parquet",
    log:
        f"{OUT}/logs/estimate_density/{{run}}.log",
    resources:
        mem_mb=memory(1000),
        runtime=minutes(5),
    params:
        settings=lambda wildcards: plan.settings(**plan.binning(wildcards.run)),
    shell:
        command("estimate.estimate_density", "chain", "range")


rule bin_reference:
    """The reference's density on its own bins."""
    input:
        reference=f"{OUT}/reference.parquet",
        range=f"{OUT}/range.parquet",
        code=code("estimate.bin_reference"),
    output:
        f"{OUT}/densities/reference.parquet",
    log:
        f"{OUT}/logs/bin_reference.log",
    localrule: True
    resources:
        mem_mb=memory(500),
        runtime=minutes(10),
    params:
        settings=plan.settings(**plan.binning("reference")),
    shell:
        command("estimate.bin_reference", "reference", "range")


rule check_misprints:
    """What each misprint in the source does when taken literally."""
    input:
        pool=f"{OUT}/pool.parquet",
        fit=f"{OUT}/fits/main.parquet",
        chain=f"{OUT}/chains/main.parquet",
        density=f"{OUT}/densities/main.parquet",
        code=code("estimate.check_misprints"),
    output:
        f"{OUT}/misprints.parquet",
    log:
        f"{OUT}/logs/check_misprints.log",
    resources:
        mem_mb=memory(1000),
        runtime=minutes(10),
    params:
        settings=plan.settings(),
    shell:
        command("estimate.check_misprints", "pool", "fit", "chain", "density")
