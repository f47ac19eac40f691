"""Answer calls until the parent ends."""

import os
import pickle
import sys
from importlib import import_module

with os.fdopen(os.dup(1), "wb") as answers:
    os.dup2(2, 1)  # Whatever a peer prints must not get among the answers.
    while sys.stdin.buffer.peek():
        name, arguments = pickle.load(sys.stdin.buffer)
        module, function = name.split(".")
        pickle.dump(
            getattr(import_module(f"{__package__}.{module}"), function)(*arguments), answers
        )
        answers.flush()
