"""Send the stores' voltages by LoRa, as often as the energy and the law allow.

For the pico-sx1262 preset: mpremote mip install lora-sx126x lora-sync
"""

import struct

from lora import SX1262
from machine import SPI, Pin

from forebay_node import Node

spi = SPI(1, baudrate=2_000_000, sck=Pin(10), mosi=Pin(11), miso=Pin(12))
wiring = {"cs": Pin(3), "busy": Pin(2), "dio1": Pin(20), "reset": Pin(15)}

with Node() as node:
    # The frequency, spreading factor and power are those that were checked in node.toml.
    settings = node.lora_config("beacon")
    modem = SX1262(spi=spi, dio3_tcxo_millivolts=1700, lora_cfg=settings, **wiring)
    while True:
        modem.sleep()
        node.next_task()
        modem.send(struct.pack("<hh", node.storage.sc_mv, node.storage.battery_mv))
