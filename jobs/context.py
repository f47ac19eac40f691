"""The connections of one process, which everything else is handed."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from jobs import layout, scratch
from jobs.database import Database
from jobs.errors import SetupError
from jobs.live import Live
from jobs.queue import Queue
from jobs.settings import Settings
from jobs.store import FolderStore, Store


@dataclass
class Context:
    """Settings, records, files and Redis."""

    settings: Settings
    database: Database
    store: Store
    live: Live
    queue: Queue

    @classmethod
    def open(cls, settings: Settings) -> Self:
        """Connect, making or upgrading the data folder and the tables as needed."""
        layout.prepare(settings.data)
        database = Database.open(settings)
        try:
            live = Live(settings)
        except ValueError as error:
            raise SetupError(f"RESTORA_REDIS_URL cannot be used: {error}.") from error
        return cls(settings, database, _store(settings), live, Queue(settings, live))

    def scratch(self) -> AbstractContextManager[Path]:
        """A temporary folder on the data folder's disk."""
        return scratch.folder(self.settings.data / "scratch")


def _store(settings: Settings) -> Store:
    if not settings.s3_bucket:
        return FolderStore(settings.data / "files")
    from jobs.bucket import BucketStore  # needs the cluster extra

    return BucketStore(settings)
