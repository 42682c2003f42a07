"""The storage unit: its physics, its sensors, and what can be wrong with them."""
