"""Report a reading at the rate that the schedule allows. node.toml needs a [sensing] table."""

import sys

from machine import ADC, Pin

from forebay_node import Node

probe = ADC(Pin(26 if sys.platform == "rp2" else 4))


def report(reading: int, interval_s: int) -> None:
    print("reading", reading, "next in", interval_s, "s")  # your radio goes here


with Node() as node:
    while True:
        # An ESP32 in deep sleep starts this file again, and the wait goes on where it was.
        node.wait(node.report_uj)
        report(probe.read_u16(), node.interval_s)
        node.spent(node.report_uj)
