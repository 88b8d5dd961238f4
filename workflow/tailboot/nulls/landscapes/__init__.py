"""Each null as the tilted sampler sees it: a law to tilt, and a rough model of the statistic to aim by."""
