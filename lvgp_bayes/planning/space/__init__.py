"""The runs that can be done: each input's range, the rules between inputs, and the repair of runs that break them."""
