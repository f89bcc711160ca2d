"""The one error and the one warning that geokrig raises on purpose."""

import warnings


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class GeokrigWarning(UserWarning):
    """A result was produced, but rests on something that the user should know."""


def warn(message: str) -> None:
    warnings.warn(message, GeokrigWarning, stacklevel=3)
