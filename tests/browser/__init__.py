"""A package, so that its tests can share one Chromium and let go of it afterwards."""
