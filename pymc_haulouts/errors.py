"""The one exception that users are meant to read."""


class HauloutsError(ValueError):
    """Input or settings that cannot be used. The message names the cause and, where there is one, the remedy."""
