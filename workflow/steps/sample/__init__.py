"""The source paper's runs: the pool, plain draws, fits and chains."""
