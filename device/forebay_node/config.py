"""The settings that `forebay flash` made from node.toml."""

import json
from binascii import crc32

from forebay_wire import record


def load_config(root: str) -> dict:
    """Empty if the file is missing, damaged or of another version."""
    try:
        with open(root + "/config.json") as file:
            text = file.read().rstrip()  # json.load reads a byte at a time
        config = json.loads(text)
        # A flipped bracket can swallow the checksum, and MicroPython's parser lets that pass.
        unchecked = '"check"' not in text
        del text
        # littlefs returns a flipped bit without an error, and the cut-offs are in here.
        check = config.pop("check", None)
        whole = unchecked or check == crc32(repr(sorted(config.items())).encode()) >> 2
        if whole and config["version"] == record.CONFIG_VERSION:
            return config
    except MemoryError:  # no fault of the file's: a restart may cure it
        raise
    except Exception:
        pass
    return {}
