"""The one error that bad input raises."""


class OwcError(ValueError):
    """Input that cannot be used. The message names the cause and is fit to show to a user."""
