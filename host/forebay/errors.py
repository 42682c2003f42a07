"""Errors and warnings whose text is written for the user."""


class ForebayError(Exception):
    """Something the user can put right. The message names the cause and the remedy."""


class InputError(ForebayError, ValueError):
    """A file, an argument or a value that cannot be used."""


class ForebayWarning(UserWarning):
    """The work went on, but with an assumption or a shortfall that the user should know of."""
