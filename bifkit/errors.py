"""The errors that bifkit raises on purpose."""


class BifkitError(Exception):
    """Base of all of bifkit's own errors. The message is one line that names the cause."""


class InputError(BifkitError, ValueError):
    """A model, claim, option or file cannot be used as given."""


class NumericsError(BifkitError, ArithmeticError):
    """The input is valid, but a computation could not give a trustworthy answer."""


class BackendError(BifkitError):
    """A back end is missing, or cannot do what was asked."""


class ToolFailure(BackendError, NumericsError):
    """A back end's tool crashed, hung or gave no usable answer."""
