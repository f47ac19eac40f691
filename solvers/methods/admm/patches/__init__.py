"""The patch prior: a block-matching collaborative filter, plugged into ADMM."""

from dataclasses import replace

from solvers.methods import admm
from solvers.methods.admm.patches.engine import PatchOptions, plug_and_play

METHOD = replace(
    admm.METHOD,
    run=plug_and_play,
    noises=("gaussian", "poisson"),
    options=PatchOptions,
    max_iterations=200,
    tolerance=1e-2,
    arrays=lambda ndim: 36,
)
"""What the row of admm becomes under regularizer=patch."""
