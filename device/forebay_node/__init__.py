"""The forebay runtime for MicroPython. docs/device-api.md describes its use."""

from forebay_node.node import Node, run

__all__ = ("Node", "run")
