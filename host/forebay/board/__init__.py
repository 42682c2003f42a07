"""The virtual board: MicroPython behind a serial port, with a flash, a clock and pins."""

from forebay.board.virtual import VirtualBoard

__all__ = ["VirtualBoard"]
