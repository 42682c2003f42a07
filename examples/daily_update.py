"""Once a day, post the node's status over Wi-Fi and take the schedule that comes back, if any.

The server answers 204, or 200 with a .fbs file. Nothing here is authenticated: use it on a network
that you trust, or add that yourself. node.toml needs a [[task]] named "update", with
interval_s = 86400 and the energy of one call.
"""

import time

import network
import requests

from forebay_node import Node, remote

SSID, PASSWORD = "your-network", "your-password"
URL = "http://192.168.1.10:8000/node-1"


def fetch(node: Node) -> None:
    reply = requests.post(URL, data=remote.status(node), timeout=5)
    try:
        if reply.status_code == 200:
            size = int({k.lower(): v for k, v in reply.headers.items()}["content-length"])
            offset = 0
            while piece := reply.raw.read(min(512, size - offset)):
                # The node skips what it has from an earlier call that was cut off.
                if remote.receive(node, size, offset, piece) == size:
                    print("the schedule is up to date")
                    break
                offset += len(piece)
    finally:
        reply.close()


def call_home(node: Node) -> None:
    wifi = network.WLAN(network.STA_IF)
    wifi.active(True)
    try:
        wifi.connect(SSID, PASSWORD)
        for _ in range(40):
            if wifi.isconnected():
                break
            time.sleep_ms(250)  # not node.sleep_ms, whose light sleep would power the radio down
            node.poll()
        fetch(node)
    except (OSError, KeyError, ValueError) as error:  # the node keeps the schedule that it had
        print("no update:", repr(error))
    finally:
        wifi.active(False)


with Node() as node:
    while True:
        task = node.next_task()
        if task == "update":
            call_home(node)
        else:
            print(task)  # your other work goes here
