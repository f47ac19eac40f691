"""Fused Numba kernels for the CPU. Each has a plain array-API twin that it is tested against.

A kernel works on a range of rows, so that `threads.over_rows` can share it out, and writes its
sums row by row, so that they do not depend on the number of threads.
"""
