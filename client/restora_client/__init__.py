"""Send images to a Restora service and fetch the results.

The names in `__all__` are public and stay compatible. The submodules are private.
"""

from restora_client.client import Client
from restora_client.errors import JobFailedError, RefusedError, RestoraError, UnreachableError
from restora_client.job import Job

__all__ = ["Client", "Job", "JobFailedError", "RefusedError", "RestoraError", "UnreachableError"]
