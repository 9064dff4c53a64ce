"""What every layer uses: errors, rules for text, and checks of options."""

from lvgp_bayes.common.errors import DataError, DataWarning, FitWarning, listing, quiet, warn
from lvgp_bayes.common.text import fold, is_missing_word, mostly_numbers, natural_order
