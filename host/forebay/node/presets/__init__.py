"""Commented node.toml files to start from."""

from importlib import resources

PRESETS = {
    "solar": "a small solar node with a radio whose power can be set freely",
    "pico-sx1262": "a Pico with an SX1262 LoRa radio and its table of levels",
    "esp32-deep-sleep": "an ESP32-S3 that wakes from deep sleep to send reports",
    "indoor": "a reporting node under room light, with a battery only",
}


def preset_text(name: str) -> str:
    return resources.files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")
