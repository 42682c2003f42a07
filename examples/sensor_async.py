"""sensor.py for asyncio: one task takes a sample each minute, and another reports their mean."""

import asyncio
import sys

from machine import ADC, Pin

from forebay_node.aio import AsyncNode

probe = ADC(Pin(26 if sys.platform == "rp2" else 4))
mean = probe.read_u16()


async def sample(energy: AsyncNode) -> None:
    global mean
    while True:
        await energy.sleep_ms(60_000)
        mean += (probe.read_u16() - mean) // 4


async def main() -> None:
    energy = AsyncNode()
    asyncio.create_task(sample(energy))  # noqa: RUF006
    while True:
        await energy.wait(energy.node.report_uj)
        print("reading", mean)  # your radio goes here
        energy.node.spent(energy.node.report_uj)


asyncio.run(main())
