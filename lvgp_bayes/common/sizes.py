"""The sizes of table at which methods change."""

# Up to here an evaluation is so quick that the cost of a call matters, and methods can afford thousands of them.
# Past it the factorisation's cubic cost rules: LAPACK beats compiled loops, and rough work takes a sample of this size.
SMALL_TABLE = 400
# Past this, a normal likelihood is approximated unless the user says otherwise, and any other is refused.
MOST_EXACT = 1500
