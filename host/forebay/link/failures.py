"""What can go wrong between host and node."""

from forebay.errors import ForebayError


class LinkError(ForebayError):
    """The port or the node cannot be used."""


class MissingPortError(LinkError):
    """The port is not there, or no longer. A board with native USB has none while it resets."""


class NoAnswerError(LinkError):
    """The port works, but no runtime answered in time."""


class NoRuntimeError(NoAnswerError):
    """The board is at its prompt, so it is not merely asleep."""


class CrashError(NoRuntimeError):
    """The board's program ended with an exception, which the message shows."""


class RefusedError(LinkError):
    """The node answered, and said no. `reason` is one of those in forebay_wire.commands."""

    def __init__(self, message: str, reason: int = 0, detail: str = "") -> None:
        super().__init__(message)
        self.reason = reason
        self.detail = detail
