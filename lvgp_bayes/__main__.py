"""`python -m lvgp_bayes` is the `lvgp` command."""

from lvgp_bayes.cli import main

if __name__ == "__main__":
    main(prog_name="lvgp")
