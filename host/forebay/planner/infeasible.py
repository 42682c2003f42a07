"""The error for a problem that no plan can meet."""

from forebay.errors import ForebayError


class Infeasible(ForebayError):
    """No plan meets the base load, the battery's reserve and its final content."""
