"""Users' arrays and tables in, a checked pool of events out."""
