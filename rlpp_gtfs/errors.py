"""The errors that the package raises on purpose."""


class RlppError(Exception):
    """Base class of this package's errors."""


class InputError(RlppError, ValueError):
    """A file, table or setting cannot be used. The message names it, the cause and the remedy."""


class NoPlanError(InputError):
    """The inputs are sound, but no plan within the budget serves anyone."""
