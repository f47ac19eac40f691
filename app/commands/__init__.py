"""The subcommands of `restora`, and the options that several have."""

from pathlib import Path
from typing import Annotated

from typer import Option

Data = Annotated[
    Path | None,
    Option(metavar="DIR", help="Where records and files are kept.", show_default="restora-data"),
]
Memory = Annotated[
    str | None,
    Option(
        metavar="SIZE", help="The most that one solve may use, as in 2GB; larger images are tiled."
    ),
]
Threads = Annotated[
    int | None, Option(metavar="N", help="Threads for one solve.", show_default="the free cores")
]
Select = Annotated[
    str | None, Option(metavar="NAME", help="Which image to take from a file with several.")
]
