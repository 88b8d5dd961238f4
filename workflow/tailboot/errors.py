"""The error that bad input raises."""


class InputError(ValueError):
    """The data or options cannot be used. The message names the cause."""
