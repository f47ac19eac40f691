"""The size of the memory pages that new arrays get."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from numpy._core import multiarray


@contextmanager
def small_pages(is_wanted: bool = True) -> Iterator[None]:
    """Within the block, NumPy does not ask Linux for huge pages, unless the user has set that.

    A virtual machine hands free huge pages back to its host, and fetching them again takes several
    seconds a gigabyte. Work that fills much memory once and then stays in it gains nothing by them.
    """
    ask = getattr(multiarray, "_set_madvise_hugepage", None)
    if not is_wanted or ask is None or "NUMPY_MADVISE_HUGEPAGE" in os.environ:
        yield
        return
    before = ask(False)
    try:
        yield
    finally:
        ask(before)
