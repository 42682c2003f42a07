"""Commented node.toml files to start from."""

from importlib import resources

PRESETS = {
    "solar": "a small solar node with a radio whose power can be set freely",
    "feathers3": "a FeatherS3 as it is sold, which reports by Wi-Fi",
    "powerfeather": "a PowerFeather as it is sold, whose charger minds the frost",
    "heltec-v3": "a Heltec V3 as it is sold, which sends LoRa messages",
    "lic": "an ESP32-S3 on a lithium-ion capacitor board, with no cell",
    "pico-sx1262": "a Pico with two stores, which sends LoRa messages",
    "esp32-deep-sleep": "an ESP32-S3 with two stores, which wakes from deep sleep to report",
    "indoor": "a reporting node under room light, with a battery only",
}


def preset_text(name: str) -> str:
    return resources.files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")
