"""Linear operators on the solver's grid, all circulant, so that the FFT diagonalises them."""
