"""Installing the runtime on a MicroPython board."""
