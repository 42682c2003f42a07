"""Drivers for the parts of a power path. The core imports one only if node.toml names it."""
