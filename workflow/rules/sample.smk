rule make_pool:
    """The events that every run resamples."""
    input:
        code=code("sample.make_pool"),
    output:
        f"{OUT}/pool.parquet",
    log:
        f"{OUT}/logs/make_pool.log",
    localrule: True
    resources:
        mem_mb=memory(500),
        runtime=minutes(10),
    params:
        settings=plan.settings(experiment=plan["experiment"]),
    shell:
        command("sample.make_pool")


rule choose_range:
    """The range of T for runs whose range is auto."""
    input:
        pool=f"{OUT}/pool.parquet",
        code=code("sample.choose_range"),
    output:
        f"{OUT}/range.parquet",
    log:
        f"{OUT}/logs/choose_range.log",
    resources:
        mem_mb=memory(1000),
        runtime=minutes(10),
    params:
        settings=plan.settings(),
    shell:
        command("sample.choose_range", "pool")


rule draw_shard:
    """A piece of the reference, as a fine histogram."""
    input:
        pool=f"{OUT}/pool.parquet",
        code=code("sample.draw_shard"),
    output:
        f"{OUT}/shards/{{shard}}.parquet",
    log:
        f"{OUT}/logs/draw_shard/{{shard}}.log",
    benchmark:
        f"{OUT}/benchmarks/draw_shard/{{shard}}.tsv"
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        settings=lambda wildcards: plan.settings(draws=plan.shard_draws(int(wildcards.shard))),
    shell:
        command("sample.draw_shard", "pool")


rule merge_shards:
    """The reference."""
    input:
        pool=f"{OUT}/pool.parquet",
        shards=[f"{OUT}/shards/{shard}.parquet" for shard in plan.shards],
        code=code("sample.merge_shards"),
    output:
        f"{OUT}/reference.parquet",
    log:
        f"{OUT}/logs/merge_shards.log",
    benchmark:
        f"{OUT}/benchmarks/merge_shards.tsv"
    resources:
        mem_mb=memory(500),
        runtime=minutes(10),
    params:
        settings=plan.settings(draws=plan["reference"]["draws"]),
    shell:
        command("sample.merge_shards", "pool", "shards")


rule draw_vanilla:
    """Plain draws at the cost of one chain."""
    input:
        pool=f"{OUT}/pool.parquet",
        code=code("sample.draw_vanilla"),
    output:
        f"{OUT}/chains/vanilla.parquet",
    log:
        f"{OUT}/logs/draw_vanilla.log",
    resources:
        mem_mb=memory(1000),
        runtime=minutes(10),
    params:
        settings=plan.settings(draws=plan["vanilla"]["draws"]),
    shell:
        command("sample.draw_vanilla", "pool")


rule draw_pre_run:
    """Plain draws for a chain's fit, with spares in case it must be extended."""
    input:
        pool=f"{OUT}/pool.parquet",
        code=code("sample.draw_pre_run"),
    output:
        f"{OUT}/pre_runs/{{chain}}.parquet",
    log:
        f"{OUT}/logs/draw_pre_run/{{chain}}.log",
    resources:
        mem_mb=memory(1000),
        runtime=minutes(5),
    params:
        settings=plan.settings(draws=plan["chains"]["pre_run"]),
    shell:
        command("sample.draw_pre_run", "pool")


rule fit_weight:
    """The straw fit, and the weight that follows from it."""
    input:
        pre_run=f"{OUT}/pre_runs/{{chain}}.parquet",
        range=f"{OUT}/range.parquet",
        code=code("sample.fit_weight"),
    output:
        f"{OUT}/fits/{{chain}}.parquet",
    log:
        f"{OUT}/logs/fit_weight/{{chain}}.log",
    resources:
        mem_mb=memory(500),
        runtime=minutes(5),
    params:
        settings=plan.settings(range=plan["chains"]["range"]),
    shell:
        command("sample.fit_weight", "pre_run", "range")


rule run_chain:
    """A biased chain."""
    input:
        pool=f"{OUT}/pool.parquet",
        fit=f"{OUT}/fits/{{chain}}.parquet",
        code=code("sample.run_chain"),
    output:
        f"{OUT}/chains/{{chain}}.parquet",
    log:
        f"{OUT}/logs/run_chain/{{chain}}.log",
    benchmark:
        f"{OUT}/benchmarks/run_chain/{{chain}}.tsv"
    resources:
        mem_mb=memory(1000),
        runtime=minutes(10),
    params:
        settings=lambda wildcards: plan.settings(
            steps=plan.runs[wildcards.chain]["steps"], redraw_fraction=plan["chains"]["redraw_fraction"]
        ),
    shell:
        command("sample.run_chain", "pool", "fit")
