"""What Snakemake imports to plan the jobs. Nothing here may be slow to import."""
