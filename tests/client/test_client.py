import numpy as np
import pytest
import tifffile
from astropy.io import fits

from restora_client import JobFailedError, RefusedError, RestoraError
from tests.workbench.lab import ENDLESS, MARKUP, PSF, QUICK, blurred, saved, unique


def test_paths_and_arrays_give_the_services_own_result(service, client, tmp_path, psf):
    expected = service.result(service.submit(blurred(), PSF, **QUICK))
    path, numpy_values = saved(tmp_path / "cell.tif"), QUICK | {"weight": np.float32(0.5)}
    assert np.array_equal(client.restore(path, str(psf), **QUICK), expected)
    assert np.array_equal(client.restore(blurred(), PSF.tolist(), **numpy_values), expected)
    assert expected.dtype == np.float32


def test_psfs_can_be_several_or_described_and_pixels_can_be_masked(client):
    job = client.submit(blurred((2, 32, 40)), [PSF, PSF.T], **QUICK).wait()
    assert (len(job.record["inputs"]["psf"]), job.record["image"]["axes"]) == (2, "CYX")
    assert client.submit(blurred(), {"kind": "disk", "radius": 2}, **QUICK).report()["made_psfs"]
    image = blurred()
    image[5, 5] = 60_000
    assert client.restore(image, PSF, mask=image < 60_000, **QUICK).max() < 1000
    assert client.restore(np.ma.masked_equal(image, 60_000), PSF, **QUICK).max() < 1000


def test_a_download_takes_its_format_from_the_name_and_replaces_nothing_in_a_folder(
    client, tmp_path
):
    sent, received = [], []
    image = saved(tmp_path / f"{MARKUP}ü.tif")
    job = client.submit(image, PSF, on_upload=lambda *sizes: sent.append(sizes), **QUICK)
    path = job.download(tmp_path / "a.fits", on_download=lambda *sizes: received.append(sizes))
    assert np.array_equal(fits.getdata(path), job.array())
    assert received[-1] == (path.stat().st_size,) * 2
    assert sent[-1][0] == sent[-1][1] > image.stat().st_size

    first, second = (job.download(f"{tmp_path}/new/") for _ in range(2))
    assert sorted((tmp_path / "new").iterdir()) == sorted([first, second])
    assert first.name.endswith("ü.restored.tif")
    assert np.array_equal(tifffile.imread(second), job.array())
    with pytest.raises(RestoraError, match=r"cannot be saved as a\.jpg"):
        job.download(tmp_path / "a.jpg")


def test_a_job_can_be_followed_stopped_and_cancelled(client):
    running, queued = (client.submit(blurred(), PSF, **ENDLESS) for _ in range(2))
    next(progress for progress in running.progress(0.05) if progress["iteration"])
    with pytest.raises(TimeoutError):
        running.wait(0.05)
    with pytest.raises(JobFailedError, match="cancelled"):
        queued.cancel().array()
    assert running.cancel(keep=True).report()["stop_reason"] == "stopped"
    assert list(running.progress())[-1]["stage"] == "done"
    assert running.trace()[0]["iteration"] == 1


def test_errors_carry_the_services_message(client, tmp_path):
    with pytest.raises(RefusedError, match="Did you mean") as refusal:
        client.restore(blurred(), PSF, noise="poison")
    assert (refusal.value.field, refusal.value.status) == ("noise", 422)
    with pytest.raises(JobFailedError, match="collapsed"):
        client.restore(blurred().cumsum(axis=0), PSF, **QUICK, background=1e6, nonnegative=True)
    with pytest.raises(RestoraError, match=r"gone\.tif cannot be read"):
        client.restore(tmp_path / "gone.tif")


def test_jobs_are_listed_across_pages_and_can_be_deleted(client):
    batch = unique("pages")
    jobs = [client.submit(blurred((8, 8)), batch=batch, **QUICK) for _ in range(22)]
    for _ in range(2):
        jobs[0].delete()
    assert [job.id for job in client.jobs(batch=batch)] == [job.id for job in jobs[:0:-1]]
