"""The recipe of Gillam and Lester (arXiv:1810.00335): straw weight, one chain, Markov errors."""
