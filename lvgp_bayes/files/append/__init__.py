"""Adding runs to a file's table, so that they look and work like those above, and all else stays as it is."""

from lvgp_bayes.files.append.addition import numbers_runs
from lvgp_bayes.files.append.prepared import prepared_lines, without_early_results
from lvgp_bayes.files.append.rows import append_rows, check_appendable
