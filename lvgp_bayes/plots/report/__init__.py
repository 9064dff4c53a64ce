"""One self-contained HTML page about fits, for a reader who does not use Python."""

from lvgp_bayes.plots.report.page import report

__all__ = ["report"]
