"""The biased chain with a learnt weight."""
