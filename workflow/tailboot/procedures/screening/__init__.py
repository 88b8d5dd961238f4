"""The parts of a screen, which the function, the command and the pipeline put together."""
