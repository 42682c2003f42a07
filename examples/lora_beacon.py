"""Send the stores' voltages by LoRa as often, and as loudly, as the schedule allows.

For a Pico with an SX1262: mpremote mip install lora-sx126x lora-sync
"""

import struct

from lora import SX1262
from machine import SPI, Pin

from forebay_node import Node

spi = SPI(1, baudrate=2_000_000, sck=Pin(10), mosi=Pin(11), miso=Pin(12))
wiring = {"cs": Pin(3), "busy": Pin(2), "dio1": Pin(20), "reset": Pin(15)}
channel = {"freq_khz": 868_100, "sf": 9, "bw": "125", "coding_rate": 5}
modem = SX1262(spi=spi, dio3_tcxo_millivolts=1700, lora_cfg=channel, **wiring)
airtime_us = modem.get_time_on_air_us(4)

with Node() as node:
    while True:
        modem.sleep()
        node.wait(node.send_uj(airtime_us))
        if node.dbm is not None:
            modem.configure({"output_power": node.dbm})
        modem.send(struct.pack("<hh", node.storage.sc_mv, node.storage.battery_mv))
        node.spent(node.send_uj(airtime_us))
