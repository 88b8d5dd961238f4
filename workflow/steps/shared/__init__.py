"""What several steps need: their files, the experiment, histograms and LaTeX."""
