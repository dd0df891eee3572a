"""The simulator's side of the `cocotb` engine: filters each chunk that the host sends, and resets on None."""

import os
from multiprocessing.connection import Connection
from typing import Any

import cocotb

from .driver import StreamDriver
from .job import Job


@cocotb.test()
async def serve(dut: Any) -> None:
    driver = StreamDriver(dut, Job.load())
    await driver.reset()
    with Connection(int(os.environ["ECGATE_CONNECTION"])) as host:
        while True:
            try:
                samples = host.recv()
            except EOFError:
                return
            if samples is None:
                await driver.reset()
            host.send(None if samples is None else (await driver.transfer(samples)).outputs)
