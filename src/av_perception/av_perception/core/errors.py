"""The one exception for faults that a user can mend."""


class PerceptionError(Exception):
    """Bad input, a bad parameter or a bad model. The message names the cause."""
