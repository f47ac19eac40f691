"""What can go wrong: input that cannot be used, or a solve that gave nothing worth keeping."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The input cannot be used. `field` names it; `message` gives the cause and the cure."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(field, message)
        self.field = field
        self.message = message

    def __str__(self) -> str:
        return self.message


class SolverError(RuntimeError):
    """The input was accepted, but the solve ended without a usable result."""


class DeviceMemoryError(SolverError):
    """The GPU has too little free memory for this part of the image."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that points from an unknown word to the nearest known one, or lists them all."""
    known = list(known)
    if nearest := get_close_matches(word.lower(), known, n=1, cutoff=0.5):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(known)}." if known else "It takes none."
