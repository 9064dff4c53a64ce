"""A frame and its columns' roles to checked, coded arrays, and back to the user's labels and units."""

from lvgp_bayes.tables.appending import appended
from lvgp_bayes.tables.coding import MAX_INPUTS, MAX_ROWS, make_table
from lvgp_bayes.tables.columns import BLANK, Factor, Label, Numeric, as_numbers, label_of
from lvgp_bayes.tables.constant_sums import Sum
from lvgp_bayes.tables.frames import as_frame, find_column, find_columns, is_blank, name_rows, refuse_missing
from lvgp_bayes.tables.grades import grade_numbers
from lvgp_bayes.tables.input_dependencies import InputDependencies
from lvgp_bayes.tables.input_pairs import Tie
from lvgp_bayes.tables.inputs import Inputs
from lvgp_bayes.tables.outliers import is_stand_in, wild_rows, wild_words
from lvgp_bayes.tables.roles import Roles, takes
from lvgp_bayes.tables.rows import Rows, snap
from lvgp_bayes.tables.schema import Schema
from lvgp_bayes.tables.table import Table
