"""The programs in examples/. Their radios are stand-ins, flashed as modules."""

import tomllib

import pytest

from forebay.flashing.install import flash
from forebay.node import parse_node
from forebay.node.presets import preset_text
from support import ROOT
from support.frames import sample_frame
from support.true_pico.nodes import PRESET, plug, status

EXAMPLES = ROOT / "examples"
LORA = """
class SX1262:
    def __init__(self, spi, lora_cfg, **pins): self.dbm = lora_cfg["output_power"]
    def sleep(self): pass
    def send(self, packet): print("sent", len(packet), "bytes at", self.dbm, "dBm")
"""
NETWORK = """
STA_IF = 0
class WLAN:
    def __init__(self, _): pass
    def active(self, _): pass
    def connect(self, *_): pass
    def isconnected(self): return True
"""
REQUESTS = """
import io
class post:
    def __init__(self, url, data, timeout):
        self.raw, self.status_code = io.BytesIO(frame := %r), 200
        self.headers = {"Content-Length": str(len(frame))}
    def close(self): pass
"""


def stand_ins(folder, **texts):
    for name, text in texts.items():
        (folder / f"{name}.py").write_text(text)
    return [folder / f"{name}.py" for name in texts]


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("sensor.py", b"beacon reading 3"),
        ("sensor_async.py", b"beacon reading 3"),
        ("lora_beacon.py", b"sent 4 bytes at 14 dBm"),
    ],
)
def test_an_example_works_once_a_minute_and_still_answers(pico, tmp_path, name, line):
    modules = stand_ins(tmp_path, lora=LORA) if "lora" in name else []
    assert flash(pico.port, PRESET, main=EXAMPLES / name, modules=modules).running
    assert status(pico).reason is None
    plug(pico, False)
    before = pico.output.count(line)
    pico.skip(300)
    assert 4 <= pico.output.count(line) - before <= 6
    assert pico.boots == 1


def test_the_update_example_installs_what_it_is_sent(pico, tmp_path):
    tasks = [{"name": "update", "energy_j": 1, "interval_s": 86400}]
    node = parse_node(tomllib.loads(preset_text("pico-sx1262")) | {"task": tasks})
    modules = stand_ins(tmp_path, network=NETWORK, requests=REQUESTS % sample_frame(node=node))
    flash(pico.port, node, main=EXAMPLES / "daily_update.py", modules=modules)
    pico.skip(5)
    assert b"the schedule is up to date" in pico.output
    assert status(pico).reason is None
