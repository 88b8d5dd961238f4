# snakemake --profile workflow/profiles/slurm --default-resources slurm_account=NAME slurm_partition=NAME
# Each rule declares its memory and time, and asks for more on each retry. Drawing rules are local.
executor: slurm
jobs: 100
cores: 64 # Otherwise a job's threads are capped at the login node's cores.
local-cores: 2
retries: 2
latency-wait: 60
rerun-incomplete: true

# Jobs of a few seconds are sent in batches. A batch's members run side by side.
groups:
  draw_shard: shards
  draw_pre_run: chains
  fit_weight: chains
  run_chain: chains
  draw_vanilla: chains
  estimate_density: chains
group-components:
  shards: 4
  chains: 4
