"""A scheme's resamples under an exponential tilt, drawn whole and with their exact probability."""
