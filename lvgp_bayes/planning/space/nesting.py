"""The limit on how deeply a rule nests. It keeps reading and evaluating one well within Python's stack."""

import ast
from collections.abc import Iterable
from itertools import accumulate

from lvgp_bayes.common import DataError

MAX_DEPTH = 50
TOO_DEEP = (
    f"It is nested too deeply: brackets, and operations inside one another, may go {MAX_DEPTH} levels deep. "
    "Simplify it, or split it into several rules."
)
SUMS = (ast.Add, ast.Sub)
PRODUCTS = (ast.Mult, ast.Div, ast.Mod)


def check_brackets(tokens: Iterable[str]) -> None:
    """Brackets leave no trace in the tree, and Python's parser calls too many of them a syntax error."""
    steps = ((token in ("(", "[", "{")) - (token in (")", "]", "}")) for token in tokens)
    if max(accumulate(steps), default=0) > MAX_DEPTH:
        raise DataError(TOO_DEEP)


def check_operations(tree: ast.expr) -> None:
    """A sum or a product is one level however long it is, since it is evaluated in a loop."""
    waiting = [(tree, 1)]
    while waiting:
        node, depth = waiting.pop()
        for child in ast.iter_child_nodes(node):
            if isinstance(child, ast.expr):
                if depth > MAX_DEPTH:
                    raise DataError(TOO_DEEP)
                waiting.append((child, depth if _continues(node, child) else depth + 1))


def _continues(node: ast.expr, child: ast.expr) -> bool:
    """Whether `child` is the earlier part of the same sum or product, as a + b is of a + b − c."""
    if not (isinstance(node, ast.BinOp) and isinstance(child, ast.BinOp) and child is node.left):
        return False
    return any(isinstance(node.op, kind) and isinstance(child.op, kind) for kind in (SUMS, PRODUCTS))
