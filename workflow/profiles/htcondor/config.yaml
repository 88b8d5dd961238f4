# snakemake --profile workflow/profiles/htcondor
# For pools whose workers see the checkout and its environment on a shared file system.
executor: htcondor
htcondor-jobdir: .snakemake/htcondor
jobs: 100
cores: 64 # Otherwise a job's threads are capped at the submitting node's cores.
local-cores: 2
retries: 2
latency-wait: 120
rerun-incomplete: true

default-resources:
  getenv: "'True'"
  # The plugin reads neither mem_mb nor runtime. run_analysis and run_screen_part set their own.
  htcondor_request_mem_mb: 1000 * 2 ** (attempt - 1)
  htcondor_request_disk_mb: 1000
  classad_MaxRuntime: 3600 * attempt # CERN's pool stops a job after this many seconds.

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
