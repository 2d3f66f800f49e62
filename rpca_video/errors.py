"""Failures that the user can mend. Each message is one line that names the cause."""


class RpcaVideoError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(RpcaVideoError, ValueError):
    """A file or an array cannot be used. The command exits with status 1."""


class OutputError(RpcaVideoError):
    """A result cannot be written. The command exits with status 1."""


class OptionError(RpcaVideoError, ValueError):
    """An option is unknown or out of range. The command exits with status 2."""
