import compileall
import gc
import os

from hypothesis import settings

# The matrices here are tiny, and idle BLAS threads spin on the cores that other tests need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

LONGEST_FIRST = ("worker", "browser", "client", "docs", "release", "app", "workbench", "jobs")
"""The folders whose files take long. The short ones then even out the test processes' ends."""


def pytest_configure(config):
    """On a new checkout, compile the code and the kernels once, before the test processes start."""
    if config.getoption("numprocesses", None) and not hasattr(config, "workerinput"):
        from solvers.preflight.warm_up import warm_up

        # Under PYTHONDONTWRITEBYTECODE, each of some sixty processes would compile it again.
        for package in ("app", "restora", "solvers", "worker"):
            compileall.compile_dir(config.rootpath / package, quiet=2)
        warm_up()


def pytest_collection_modifyitems(config, items):
    def rank(item):
        folder = item.path.relative_to(config.rootpath).parts[1]
        return (*LONGEST_FIRST, folder).index(folder)

    items.sort(key=rank)
    gc.freeze()  # or each full collection walks all that was imported
