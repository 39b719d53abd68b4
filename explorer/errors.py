"""The one exception that means "the input is at fault"."""


class InputError(ValueError):
    """Bad input. The message gives place, cause and remedy; the command line exits with status 2."""
