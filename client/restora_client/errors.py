"""What can go wrong. The text of an error is the service's own message, where it gave one."""

from typing import Any


class RestoraError(Exception):
    """Base of the client's errors.

    Attributes:
        problem: The service's problem document; empty if there was none.
        field: The file or parameter at fault, if one is.
    """

    def __init__(self, message: str, problem: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.problem = problem or {}
        self.field: str | None = self.problem.get("field")


class RefusedError(RestoraError):
    """The service answered with an error, whose HTTP code is `status`."""

    @property
    def status(self) -> int:
        return self.problem["status"]


class JobFailedError(RestoraError):
    """The job failed or was cancelled, so it has no result."""


class UnreachableError(RestoraError):
    """The service did not answer, also after waiting and trying again."""
