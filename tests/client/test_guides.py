"""The examples in the guides, run as they are printed, against the tests' service."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import tifffile

from tests.backends import require
from tests.service import PATIENCE, environment
from tests.workbench.lab import blurred, saved

ROOT = Path(__file__).parents[2]
SHELLS = {"sh": ["bash", "-euc"], "python": [sys.executable, "-c"]}


@pytest.fixture
def follow(service, tmp_path, psf):
    for name in ("cell.tif", "plate/a.tif", "plate/b.tif"):
        saved(tmp_path / name, blurred((24, 32)))
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    def follow(guide, language):
        blocks = re.findall(f"```{language}\n(.*?)```", (ROOT / guide).read_text(), re.S)
        script = "\n".join(blocks).replace("http://127.0.0.1:8000", service.url)
        done = subprocess.run(
            [*SHELLS[language], script],
            cwd=tmp_path,
            env=environment(url=service.url) | path,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return follow


def test_the_guide_to_curl(follow, tmp_path):
    require(shutil.which("curl"), "curl")
    follow("docs/curl.md", "sh")
    assert tifffile.imread(tmp_path / "cell.restored.tif").shape == (24, 32)
    assert np.load(tmp_path / "residual.npy").shape == (16, 24)
    assert "b.restored.tif" in zipfile.ZipFile(tmp_path / "monday.zip").namelist()


def test_the_guide_to_python(follow, tmp_path):
    assert "Did you mean" in follow("docs/python.md", "python")
    with tifffile.TiffFile(tmp_path / "cell.restored.ome.tif") as result:
        assert result.is_ome


def test_the_guide_to_the_command(follow, tmp_path):
    assert "2 restored" in follow("docs/python.md", "sh")
    copies = sorted(path.name for path in (tmp_path / "copies").iterdir())
    assert copies == ["a.restored.fits", "b.restored.fits"]
