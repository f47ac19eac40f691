"""The methods, each a generator of iterates in a file of its own, with a row in `table`."""
