"""The examples on the manual's pages, and a reader who runs them as they are printed."""

import io
import json
import os
import re
import shlex
import subprocess
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import app.cli
import restora_client.cli
from app.http import manual
from tests.service import PATIENCE, ROOT, environment

PAGES = [ROOT / "README.md", ROOT / "client/README.md", *sorted((ROOT / "docs").glob("*.md"))]
ADDRESS = "http://127.0.0.1:8000"
PROGRAMS = {"restora": app.cli.main, "restora-client": restora_client.cli.main}


@dataclass(frozen=True)
class Block:
    """A block of code. `mark` is what follows its language: nothing, "output" or "not-run: why"."""

    language: str
    mark: str
    code: str

    @property
    def is_run(self):
        return self.language in ("python", "sh") and not self.mark

    @property
    def is_excused(self):
        """Plain text is a diagram or a formula."""
        return self.language == "text" or bool(re.fullmatch(r"output|not-run: \w.+", self.mark))

    def lines(self):
        return self.code.replace("\\\n", " ").splitlines()


def tokens(page):
    return manual.parse(page.read_text(encoding="utf-8"))


def blocks(page):
    found = (token for token in tokens(page) if token.type in ("fence", "code_block"))
    return [Block(*token.info.partition(" ")[::2], token.content) for token in found]


def own_command(line):
    """The words of a line that is a plain call of one of Restora's programs, or else None."""
    if re.match(r"(\.venv/bin/)?restora(-client)? [^$|&;>*]*(#.*)?$", line):
        return shlex.split(line.removeprefix(".venv/bin/"), comments=True)
    return None


class Reader:
    """Follows a page in the current folder, with one shell and one Python session.

    Restora's own programs are called in this process, which spares them seconds of imports each.
    """

    def __init__(self, url="", **variables):
        self.url, self.variables, self.printed = url, variables, ""
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self._environment = environment(url=url, threads=1) | {"PATH": path}

    def follow(self, page):
        found = blocks(page)
        for block, following in zip(found, [*found[1:], None], strict=True):
            if not block.is_run:
                continue
            assert "://" not in block.code.replace(ADDRESS, ""), "It would call another host"
            is_shown = following is not None and following.mark == "output"
            printed = self._run(block, may_be_refused=is_shown)
            self.printed += printed
            if is_shown:
                read = json.loads if following.language == "json" else str.split
                assert read(printed) == read(following.code)
        return self

    def _run(self, block, may_be_refused):
        lines = [line.replace(ADDRESS, self.url) for line in block.lines()]
        with (
            redirect_stdout(io.StringIO()) as printed,
            mock.patch.dict(os.environ, self._environment, clear=True),
        ):
            if block.language == "python":
                exec("\n".join(lines), self.variables)
            elif all(map(own_command, lines)):
                for line in lines:
                    self._call(own_command(line))
            else:
                self._shell("\n".join(lines), may_be_refused)
        return printed.getvalue()

    def _call(self, words):
        with (
            mock.patch("sys.argv", words),
            mock.patch("signal.signal"),
            mock.patch("app.commands.running.set_threads"),
        ):
            try:
                PROGRAMS[words[0]]()
            except SystemExit as ending:
                assert not ending.code, shlex.join(words)

    def _shell(self, script, may_be_refused):
        """Its variables are kept for the blocks that follow."""
        strict = "" if may_be_refused else 'curl() { command curl --fail "$@"; }'
        script = f"{strict}\nset -a\n{script.replace('.venv/bin/', '')}\nenv -0 > .variables"
        options = {"capture_output": True, "text": True, "timeout": PATIENCE}
        done = subprocess.run(["bash", "-euo", "pipefail", "-c", script], **options)
        assert done.returncode == 0, done.stderr
        pairs = Path(".variables").read_text().split("\0")[:-1]
        self._environment = dict(pair.split("=", 1) for pair in pairs)
        print(done.stdout, end="")
