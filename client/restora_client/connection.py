"""HTTP that outlasts a restart of the service. Every request sent here is safe to repeat."""

import random
import time
from collections.abc import Callable
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar

import httpx

from restora_client.errors import RefusedError, RestoraError, UnreachableError

Answer = TypeVar("Answer")

_PASSING = (429, 502, 503, 504)
_FIRST_CONTACT = 10.0
"""Seconds to wait for a service that has never answered: the address is probably wrong."""
_LONGEST_PAUSE = 5.0
# Reading is slow to time out because the service checks or converts a large file before it answers.
_TIMEOUT = httpx.Timeout(120, connect=10, read=900, pool=None)


class Connection:
    """One service, shared by any number of threads."""

    def __init__(self, url: str, token: str | None, patience: float) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self._patience, self._has_answered = patience, False
        token = (token or "").strip()
        if not (token.isascii() and token.isprintable()):
            raise RestoraError("The token has characters that no token has. Copy it again.")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        try:
            self._http = httpx.Client(base_url=self.url, headers=headers, timeout=_TIMEOUT)
            if self._http.base_url.scheme not in ("http", "https") or not self._http.base_url.host:
                raise httpx.InvalidURL("it needs http:// or https:// and a host")
        except httpx.InvalidURL as error:
            raise RestoraError(f"{url!r} is not the address of a service: {error}.") from None

    def json(self, method: str, path: str, **request: Any) -> Any:
        """The answer as JSON; None if it is empty."""
        return self.send(method, path, self._parsed, **request)

    def send(
        self, method: str, path: str, take: Callable[[httpx.Response], Answer], **request: Any
    ) -> Answer:
        """Hand the streaming answer to `take`. If the line breaks, start again from the request."""
        outage = _Outage(self.url, self._patience_now)
        while True:
            try:
                response = self._open(method, path, **request)
                try:
                    return take(response)
                finally:
                    response.close()
            except (httpx.TransportError, RefusedError) as error:
                outage.sit_out(error)

    def close(self) -> None:
        self._http.close()

    def _open(self, method: str, path: str, **request: Any) -> httpx.Response:
        response = self._http.send(self._http.build_request(method, path, **request), stream=True)
        self._has_answered = True
        if response.is_success:
            return response
        response.read()
        raise _refusal(response)

    def _patience_now(self) -> float:
        return self._patience if self._has_answered else min(self._patience, _FIRST_CONTACT)

    def _parsed(self, response: httpx.Response) -> Any:
        try:
            return response.json() if response.read() else None
        except ValueError:
            raise UnreachableError(f"{self.url} answers, but it is not Restora.") from None


class _Outage:
    """A run of failed tries, with growing pauses between them."""

    def __init__(self, url: str, patience: Callable[[], float]) -> None:
        self._url, self._patience = url, patience
        self._began: float | None = None
        self._backoff = 0.2

    def sit_out(self, error: Exception) -> None:
        """Pause before the next try, or raise if another try is pointless."""
        asked = 0.0
        if isinstance(error, RefusedError):
            if error.status not in _PASSING:
                raise error
            asked = error.problem.get("retry_after", 0.0)
        self._began = self._began or time.monotonic()
        pause = max(asked, self._backoff * random.uniform(0.7, 1.0))
        self._backoff = min(2 * self._backoff, _LONGEST_PAUSE)
        if time.monotonic() + pause - self._began <= self._patience():
            time.sleep(pause)
        elif isinstance(error, RefusedError):
            raise error
        else:
            raise UnreachableError(
                f"Restora does not answer at {self._url} ({error or type(error).__name__}). "
                "Check the address, and that the service is running."
            ) from error


def _refusal(response: httpx.Response) -> RefusedError:
    try:
        problem = dict(response.json())
    except (ValueError, TypeError):
        problem = {}
    problem["status"] = response.status_code
    if "Retry-After" in response.headers:
        problem["retry_after"] = _seconds(response.headers["Retry-After"])
    message = f"{response.url} answered {response.status_code} {response.reason_phrase}."
    if response.has_redirect_location:
        message += f" It has moved to {response.headers['Location']}; use that address."
    return RefusedError(str(problem.get("detail") or message), problem)


def _seconds(retry_after: str) -> float:
    """Retry-After is a number of seconds or a date."""
    if retry_after.isdecimal():
        return float(retry_after)
    try:
        return (parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds()
    except (ValueError, TypeError):
        return 0.0
