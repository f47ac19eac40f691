"""Measurements of speed, memory and quality: `python -m benchmarks.NAME`, on an idle machine."""
