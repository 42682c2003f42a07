"""The forebay runtime for MicroPython."""
