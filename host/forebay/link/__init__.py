"""Talking to a node over a serial port."""

from forebay.link.client import Client, connect
from forebay.link.failures import LinkError, NoAnswerError, NoRuntimeError, RefusedError

__all__ = ["Client", "LinkError", "NoAnswerError", "NoRuntimeError", "RefusedError", "connect"]
