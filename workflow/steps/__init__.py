"""What the rules run. Each step reads files, calls the library, and writes files.

Each file in workflow/rules has a folder of the same name here, with one module for each of its steps.
No step imports another: they build on `shared`. `planning` serves Snakemake itself.
"""
