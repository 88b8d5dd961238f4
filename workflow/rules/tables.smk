TABLES = ["runs", "straw_fits", "diagnostics", "agreement", "tails", "claims", "source_macros", "macros"]
ORIGINAL = [path for name in FIGURES for path in figure_files(name)] + [
    f"{OUT}/tables/{name}.tex" for name in TABLES
]


rule write_tables:
    """The tables, and a macro for every number that the text quotes."""
    input:
        pool=f"{OUT}/pool.parquet",
        reference=f"{OUT}/reference.parquet",
        vanilla=f"{OUT}/chains/vanilla.parquet",
        densities=results("densities", plan.runs),
        fits=results("fits", plan.chains),
        misprints=f"{OUT}/misprints.parquet",
        code=code("tables.reproduction"),
    output:
        [f"{OUT}/tables/{name}.tex" for name in TABLES],
    log:
        f"{OUT}/logs/write_tables.log",
    localrule: True
    resources:
        mem_mb=memory(500),
        runtime=minutes(10),
    params:
        settings=plan.settings(),
    shell:
        command("tables.reproduction", "pool", "reference", "vanilla", "densities", "fits", "misprints")
