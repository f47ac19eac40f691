from tests.workbench.fixtures import psf, service  # noqa: F401
