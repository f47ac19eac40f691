"""The client as a lab gets it: from a git URL, in an environment with nothing else."""

import shutil
import subprocess
import sys
import venv
from pathlib import Path

import numpy as np
import pytest
import tifffile

from tests.backends import require
from tests.service import PATIENCE, Service, environment, until
from tests.workbench.lab import QUICK, blurred, jobs_of, saved

ROOT = Path(__file__).parents[2]


@pytest.fixture
def scripts(tmp_path):
    require(shutil.which("git"), "git")
    repository, python = tmp_path / "repository", tmp_path / "env/bin/python"
    shutil.copytree(ROOT / "client", repository / "client")
    git = ["git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
        subprocess.run([*git, *words], check=True, capture_output=True)
    venv.create(tmp_path / "env", symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", python, "install", "--no-compile"]
    pip += ["--retries=1", "--constraint", ROOT / "constraints.txt"]
    source = f"git+{repository.as_uri()}#subdirectory=client"
    done = subprocess.run([*pip, source], capture_output=True, text=True)
    require("(from versions: none)" not in done.stderr, "A way to a package index")
    assert done.returncode == 0, done.stderr
    return python.parent


def test_fifty_images_survive_a_crash_of_the_service_and_are_not_sent_twice(scripts, tmp_path, psf):
    for module in ("numpy", "fastapi", "celery", "solvers"):
        assert not list(scripts.parent.glob(f"lib/*/site-packages/{module}"))
    for number in range(50):
        saved(tmp_path / f"plate/{number}.tif", blurred() + np.uint16(100 * number))
    out = tmp_path / "restored"

    with Service(tmp_path / "service", lease=3) as service:
        token = service.token("ada")
        service.http.headers["Authorization"] = f"Bearer {token}"
        command = [scripts / "restora-client", "submit", "plate", "--psf", psf, "--out", out]
        command += ["--url", service.url, *(f"--{name}={value}" for name, value in QUICK.items())]
        options = {"cwd": tmp_path, "text": True, "env": environment(token=token)}
        with subprocess.Popen(command, stdout=subprocess.PIPE, **options) as first:
            try:
                until(lambda: len(list(out.glob("*.tif"))) >= 10 or first.poll() is not None)
                service.kill("all")
                assert len(list(out.glob("*.tif"))) < 50
                service.start()
                assert first.communicate(timeout=PATIENCE)[0].startswith("50 restored")
            finally:
                first.kill()
        second = subprocess.run(command, capture_output=True, **options)
        assert (first.returncode, second.returncode) == (0, 0)
        assert second.stdout.startswith("0 restored, 50 already done")
        assert len(jobs_of(service)) == 50

        refused = subprocess.run([*command, "--out=b", "--token=x"], capture_output=True, **options)
        assert refused.returncode == 1
        assert "token" in refused.stderr

    for number in range(50):
        result = tifffile.imread(out / f"{number}.restored.tif")
        assert result.mean() == pytest.approx(blurred().mean() + 100 * number, abs=10)
