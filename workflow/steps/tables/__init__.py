"""LaTeX tables and macros."""
