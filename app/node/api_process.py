"""One API process, on the socket whose descriptor `restora serve` passes to it."""

import gc

if __name__ == "__main__":
    gc.disable()  # Until `main` has loaded everything: collecting takes a quarter of the start.

import socket
import sys
from types import FrameType

import uvicorn

from app.api import create_app
from restora import formats
from restora.jobs.context import Context
from restora.jobs.process import logs, parent_watchdog
from restora.jobs.settings import Settings


def main(descriptor: int) -> None:
    settings = Settings.load()
    logs.configure(settings, "api")
    app = create_app(Context.open(settings))
    formats.warm_up()
    gc.freeze()  # or each full collection walks all that was imported, while requests wait
    gc.set_threshold(20_000)  # and most of what requests make is gone before it is looked at
    gc.enable()

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            app.state.waiters.closing = True
            super().handle_exit(sig, frame)

    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=75,
        timeout_graceful_shutdown=3,
    )
    Server(config).run([socket.socket(fileno=descriptor)])


if __name__ == "__main__":
    with parent_watchdog.supervised():
        main(int(sys.argv[1]))
