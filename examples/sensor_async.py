"""sensor.py for asyncio: one coroutine takes a sample each minute, and another reports the mean."""

import asyncio

from forebay_node.aio import AsyncNode

samples = []


async def sample(energy: AsyncNode) -> None:
    while True:
        samples.append(energy.node.storage.battery_mv)  # your sensor goes here
        del samples[:-10]
        await energy.sleep_ms(60_000)


async def main() -> None:
    energy = AsyncNode()
    asyncio.create_task(sample(energy))  # noqa: RUF006
    while True:
        task = await energy.next_task()
        print(task, "reading", sum(samples) // max(len(samples), 1))  # your radio goes here


asyncio.run(main())
