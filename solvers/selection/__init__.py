"""Automatic choices: what the data says about its noise, its PSF, the prior and the weight."""
