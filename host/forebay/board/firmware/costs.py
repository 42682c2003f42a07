"""What execution costs the chip on the bench, in µs. It is a model: the host's time plays no part.

Python code between two calls to the hardware is free, and each call pays for its share of it. The
figures are fitted by tools/bench_costs.py to MicroPython 1.25 on an emulated RP2040.
"""

CALL_US = 110
ADC_US = 76  # one conversion, and its share of the driver's sums
OPEN_US = 2200
MODULE_BYTE_NS = 2500
# The runtime's longer sums, which make no call.
NODE_US, STEP_US, TASK_US = 28_000, 5750, 2600
RESUME_US = 27_000  # to save and restore its state for a deep sleep; an upper bound

I2C_BYTE_US = 23  # nine bits at 400 kHz
ERASE_US, PAGE_US = 45_000, 400  # a W25Q16's typical times, for 4 kB and for 256 bytes
SOFT_RESET_US = 50_000  # an estimate
# An ESP32-S3 took this long from deep sleep to main.py (glenn20/upy-esp32-experiments).
BOOT_US = {"rp2": 50_000, "esp32": 418_000}
