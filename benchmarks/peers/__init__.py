"""Other packages, which live in an environment of their own and are called in a child process."""

import pickle
import subprocess
from functools import cache
from pathlib import Path
from typing import Any

_ROOT = Path(__file__).parents[2]


def call(name: str, *arguments: Any) -> Any:
    """Call "module.function" of this package among the peers."""
    child = _child()
    assert child.stdin is not None and child.stdout is not None
    pickle.dump((name, arguments), child.stdin)
    child.stdin.flush()
    return pickle.load(child.stdout)


@cache
def _child() -> subprocess.Popen[bytes]:
    python = _ROOT / ".venv-peers" / "bin" / "python"
    if not python.exists():
        raise SystemExit("The peers are not installed. Run: make .venv-peers/.peers")
    pipe = subprocess.PIPE
    return subprocess.Popen([python, "-m", __name__], stdin=pipe, stdout=pipe, cwd=_ROOT)
