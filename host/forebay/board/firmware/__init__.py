"""What makes an interpreter behave as a board. Runs inside it, on MicroPython or CPython."""
