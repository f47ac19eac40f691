"""The `restora` command."""

import gc
import io
import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from restora.jobs.errors import SetupError, explain

# Each module adds its commands with `register`. Only the one asked for is imported, because the
# solvers take seconds to load.
_MODULES = {
    "serve": "serving",
    "worker": "serving",
    "run": "running",
    "psf": "psfs",
    "token": "tokens",
    "backup": "operating",
    "check-gpu": "operating",
}


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # on Windows, a pipe has a code page
    cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    cli.callback()(_restora)
    asked = _MODULES.get(sys.argv[1]) if len(sys.argv) > 1 else None
    try:
        gc.disable()  # Collecting would take a quarter of the time that the imports do.
        for module in [asked] if asked else dict.fromkeys(_MODULES.values()):
            import_module(f"app.commands.{module}").register(cli)
        gc.freeze()
        gc.enable()
        cli(prog_name="restora")
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        reason = error if isinstance(error, SetupError) else explain(error)
        if reason is None and not isinstance(error, OSError):
            raise
        sys.exit(f"Error: {reason or error}")


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(version("restora"))
        raise typer.Exit


def _restora(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Restore blurred, noisy images. Settings are also environment variables, RESTORA_*."""
