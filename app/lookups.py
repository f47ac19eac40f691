"""Short reads of the records, made in turn on one thread beside the event loop.

A database driver lets go of the GIL at every row. Fifty threads that poll at once spend most of
their time handing it round, and overflow the pool of connections besides.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, TypeVarTuple

Answer = TypeVar("Answer")
Arguments = TypeVarTuple("Arguments")


class Lookups:
    """One line of reads. A read that may hang holds up its whole line, so each kind has its own."""

    def __init__(self, name: str) -> None:
        self._thread = ThreadPoolExecutor(1, name)

    async def __call__(self, read: Callable[[*Arguments], Answer], *given: *Arguments) -> Answer:
        return await asyncio.wrap_future(self._thread.submit(read, *given))
