"""`python -m app` is the `restora` command."""

from app.cli import main

main()
