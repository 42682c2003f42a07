"""Errors and warnings whose text is written for the user."""

from collections.abc import Iterator
from contextlib import contextmanager


class ForebayError(Exception):
    """Something the user can put right. The message names the cause and the remedy."""


class InputError(ForebayError, ValueError):
    """A file, an argument or a value that cannot be used."""


class ForebayWarning(UserWarning):
    """The work went on, but with an assumption or a shortfall that the user should know of."""


@contextmanager
def naming(name: object) -> Iterator[None]:
    """Put a file's name before the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
