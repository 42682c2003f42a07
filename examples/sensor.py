"""Do whichever task is due. It suits any node.toml that has a [[task]] or [sensing]."""

from forebay_node import Node

with Node() as node:
    while True:
        # An ESP32 in deep sleep starts this file again, and the wait goes on where it was.
        task = node.next_task()
        print(task, "reading", node.storage.battery_mv)  # your sensor and radio go here
