"""Code and constants that the host and the node share. Runs on CPython and MicroPython."""
