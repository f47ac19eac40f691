"""Point spread functions. The names in ``__all__`` are public; the submodules are private."""

from solvers.psf.preparing import PreparedPsf as PreparedPsf
from solvers.psf.preparing import prepare as prepare

__all__: list[str] = []
