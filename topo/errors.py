"""The error for input that the user has to correct."""


class InputError(ValueError):
    """Bad input. The message names the file, the place in it and the cause."""
