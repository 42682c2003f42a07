"""What execution costs the chip on the bench, in µs. It is a model: the host's time plays no part.

Python code between two calls to the hardware is free, and each call pays for its share of it.
"""

CALL_US = 95
ADC_US = 20
SLEEP_US = 100
STEP_US = 500
OPEN_US = 2000
MODULE_BYTE_US = 15
I2C_BYTE_US = 23  # nine bits at 400 kHz
ERASE_US, PAGE_US = 45_000, 400  # a W25Q16's typical times, for 4 kB and for 256 bytes
SOFT_RESET_US = 50_000
BOOT_US = {"rp2": 100_000, "esp32": 418_000}
