"""The values of options that several layers check. It imports nothing, so that `lvgp --help` can list them."""

METHODS = ("mle", "map", "nuts", "auto")
UNSEEN = ("error", "prior")
