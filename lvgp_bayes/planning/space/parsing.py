"""From the text of a rule to its condition. The text is parsed into a tree, and nothing in it is ever run."""

import ast
import re
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, checks, listing
from lvgp_bayes.planning.space.axes import Axis, Levels
from lvgp_bayes.planning.space.rules import Among, Comparison, Condition, Formula, Joined, Rule
from lvgp_bayes.tables import as_numbers

MAX_CHARACTERS = 5000
_WORDS = {"and", "or", "not", "in", "if", "then", "true", "false", "none"}
_SIGNS = {"=": "==", "≤": "<=", "≥": ">=", "≠": "!=", "<>": "!=", "×": "*", "−": "-", "^": "**"}
_SIGNS |= {"&": "and", "&&": "and", "|": "or", "||": "or"}
_TOKENS = (
    r"`(?P<name>[^`]*)`|(?P<text>'[^']*'|\"[^\"]*\"|[‘“][^’”]*[’”])|(?P<bare>{})(?!\w)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<word>\w+)"
    r"|(?P<sign>[<>=!]=|<>|\*\*|&&|\|\||[-+*/<>=()\[\]{{}},≤≥≠×−^&|%])|(?P<other>\S)"
)
_ARITHMETIC = {ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.power, ast.Mod: np.mod}
_FUNCTIONS: dict[str, Callable[..., Any]] = {"abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log}
_FUNCTIONS |= {"log10": np.log10, "min": np.minimum, "max": np.maximum}
_COMPARISONS = {ast.Eq: "==", ast.NotEq: "!=", ast.LtE: "<=", ast.Lt: "<", ast.GtE: ">=", ast.Gt: ">"}
_EXAMPLE = 'such as "a + b <= 1" or "salt != \'Li\' or temp <= 70"'


def parse(text: Any, axes: Mapping[str, Axis]) -> Rule:
    if not isinstance(text, str):
        raise DataError(f"A rule must be text, {_EXAMPLE}, not {text!r}.")
    checks.check_size(f"Characters in the rule {text[:40]!r}…", len(text), MAX_CHARACTERS, "Split it into several.")
    reader = _Reader(axes)
    try:
        condition = reader.condition(ast.parse(reader.skeleton(text), mode="eval").body)
        if not reader.used:
            raise DataError("It names no input.")
    except SyntaxError:
        raise DataError(f"Cannot read the rule {text!r}. Check its brackets and signs: write one {_EXAMPLE}.") from None
    except (RecursionError, MemoryError):
        raise DataError(f"Cannot read the rule {text!r}. It is nested too deeply.") from None
    except DataError as error:
        raise DataError(f"Cannot read the rule {text!r}. {error}") from None
    return Rule(" ".join(text.splitlines()).strip(), condition, frozenset(reader.used))


class _Reader:
    def __init__(self, axes: Mapping[str, Axis]) -> None:
        self.axes, self.used = axes, list[str]()
        # The user's names and labels stand in the tree as n0, n1, … and t0, t1, …, so they may hold any character.
        self.held: list[str] = []

    def skeleton(self, text: str) -> str:
        # A name that could be read as a number or as arithmetic must be quoted.
        bare = [n for n in self.axes if re.fullmatch(r"[^\W\d][^-+*<>=,`'\"]*", n) and n.lower() not in _WORDS]
        bare = [name for name in bare if not {part.strip() for part in name.split("/")} <= {*self.axes} - {name}]
        pattern = _TOKENS.format("|".join(map(re.escape, sorted(bare, key=len, reverse=True))) or "(?!)")
        tokens = [
            self._token(str(found.lastgroup), found[str(found.lastgroup)]) for found in re.finditer(pattern, text)
        ]
        if tokens[:1] == ["if"] and "then" in tokens:
            at = tokens.index("then")
            tokens = ["not", "(", *tokens[1:at], ")", "or", "(", *tokens[at + 1 :], ")"]
        return " ".join(tokens)

    def _token(self, kind: str, token: str) -> str:
        if kind == "text" or (kind in ("name", "bare") and token in self.axes):
            self.held.append(token[1:-1] if kind == "text" else token)
            return f"{'t' if kind == 'text' else 'n'}{len(self.held) - 1}"
        if kind == "number":
            return repr(min(float(token), 1e308))
        if kind == "sign":
            return _SIGNS.get(token, token)
        if kind == "word" and (word := token.lower()) in _WORDS | set(_FUNCTIONS):
            return word.title() if word in ("true", "false", "none") else word
        if kind == "other":
            raise DataError(f"It has a stray {token!r}. Put an unusual name in `backticks`, and a label in 'quotes'.")
        raise DataError(
            f"{token!r} is none of the inputs, which are {listing(self.axes, 30)}. "
            "Put a label in 'quotes', and an unusual name in `backticks`."
        )

    def _text(self, node: ast.AST) -> str | None:
        return self.held[int(node.id[1:])] if isinstance(node, ast.Name) and node.id[0] == "t" else None

    def _axis(self, node: ast.AST) -> Axis | None:
        """The input that a node names, in quotes or not."""
        if not isinstance(node, ast.Name) or node.id in _FUNCTIONS:
            return None
        return self.axes.get(self.held[int(node.id[1:])])

    def condition(self, node: ast.AST) -> Condition:
        if isinstance(node, ast.BoolOp):
            return Joined([self.condition(part) for part in node.values], isinstance(node.op, ast.Or))
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return self.condition(node.operand).negated()
        if isinstance(node, ast.Compare):
            sides = pairwise([node.left, *node.comparators])
            return Joined([self._compared(a, op, b) for op, (a, b) in zip(node.ops, sides, strict=True)], False)
        if isinstance(axis := self._axis(node), Levels) and axis.factor.kind == "bool":
            return self._compared(node, ast.Eq(), ast.Constant(True))
        raise DataError(f"Each part of a rule must be a comparison, {_EXAMPLE}.")

    def _compared(self, left: ast.AST, op: ast.cmpop, right: ast.AST) -> Condition:
        if isinstance(op, ast.In | ast.NotIn):
            if not isinstance(right, ast.List | ast.Tuple | ast.Set):
                raise DataError("After `in` comes a list in square brackets.")
            found = Joined([self._compared(left, ast.Eq(), one) for one in right.elts], True)
            return found if isinstance(op, ast.In) else found.negated()
        sign = _COMPARISONS[type(op)]
        # A quoted word beside a factor is one of its levels, even if an input has that name too.
        for own, other in sorted([(left, right), (right, left)], key=lambda pair: self._text(pair[0]) is not None):
            if isinstance(axis := self._axis(own), Levels):
                if sign not in ("==", "!="):
                    raise DataError(f"{axis.name!r} holds labels, which are compared with ==, != and in.")
                return self._level(axis, other) if sign == "==" else self._level(axis, other).negated()
        if sign[0] == ">":
            left, right, sign = right, left, sign.replace(">", "<")
        first = len(self.used)
        terms = [(weight, self._number(node, [left, right])) for weight, node in _terms(left, 1) + _terms(right, -1)]
        return Comparison(
            lambda columns: np.asarray(sum(weight * term(columns) for weight, term in terms)),
            lambda columns: np.asarray(sum(np.abs(term(columns)) for _, term in terms)),
            sign,
            frozenset(self.used[first:]),
        )

    def _level(self, axis: Levels, node: ast.AST) -> Among:
        self.used.append(axis.name)
        text, other, levels = self._text(node), self._axis(node), axis.factor.levels
        if isinstance(other, Levels) and text not in levels:
            self.used.append(other.name)
            position = {label: j for j, label in enumerate(other.factor.levels)}
            pairs = [(i, position[label]) for i, label in enumerate(levels) if label in position]
            return Among((axis.name, other.name), np.array(pairs, int).reshape(-1, 2))
        if text is None and not isinstance(node, ast.Constant):
            raise DataError(f"{axis.name!r} holds labels, so compare it with one of them: {axis}.")
        label = getattr(node, "value", text)
        at = axis.read(pd.Series([label], dtype=object))
        if not axis.holds(at).all():
            raise DataError(f"{axis.name!r} has no level {label!r}. Its levels are {axis}.")
        return Among((axis.name,), at[None])

    def _number(self, node: ast.AST, sides: list[ast.AST]) -> Formula:
        if (axis := self._axis(node)) is not None and not isinstance(axis, Levels):
            self.used.append(name := axis.name)
            return lambda columns: columns[name]
        if isinstance(node, ast.Compare | ast.BoolOp) or (isinstance(axis, Levels) and axis.factor.kind == "bool"):
            counted = self.condition(node)
            return lambda columns: counted.holds(columns).astype(float)
        if axis is not None:
            raise DataError(f"{axis.name!r} holds labels, so it cannot be part of a sum or a product.")
        if (text := self._text(node)) is not None or isinstance(getattr(node, "value", None), float):
            value = np.array(self._written(text, sides) if text is not None else getattr(node, "value", 0))
            return lambda _: value
        if len(terms := _terms(node, 1)) > 1 or terms[0][1] is not node:
            parts = [(weight, self._number(part, sides)) for weight, part in terms]
            return lambda columns: np.asarray(sum(weight * part(columns) for weight, part in parts))
        if isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
            function: Callable[..., Any] = _ARITHMETIC[type(node.op)]
            given = [node.left, node.right]
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") in _FUNCTIONS and not node.keywords:
            function, given = _FUNCTIONS[name := getattr(node.func, "id", "")], node.args
            if not given or (len(given) > 1) != (name in ("min", "max")):
                raise DataError(f"{name} takes {'two or more numbers' if name in ('min', 'max') else 'one number'}.")
        else:
            raise DataError(f"Numbers can be joined by + - * / ** and %, and by {', '.join(_FUNCTIONS)}.")
        own = [self._number(one, sides) for one in given]
        return lambda columns: (
            function(own[0](columns)) if len(own) == 1 else reduce(function, (f(columns) for f in own))
        )

    def _written(self, text: str, sides: list[ast.AST]) -> float:
        """A date or a duration in quotes, which is of the kind of the inputs that it is compared with."""
        kinds = {axis.kind for side in sides for node in ast.walk(side) if (axis := self._axis(node))}
        for kind in sorted(kinds & {"date", "duration"}):
            try:
                return float(as_numbers(pd.Series([text]), kind)[0])
            except DataError:
                continue
        if "date" in kinds:
            raise DataError(f"Write a date as year-month-day, such as '2024-01-31', not as {text!r}.")
        raise DataError(f"{text!r} is neither a number nor one of the inputs, which are {listing(self.axes, 30)}.")


def _terms(node: ast.AST, weight: int) -> list[tuple[int, ast.AST]]:
    """The signed terms of a sum, found without recursion, since a mixture may have hundreds."""
    found, waiting = [], [(weight, node)]
    while waiting:
        weight, node = waiting.pop()
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            waiting += [(weight if isinstance(node.op, ast.Add) else -weight, node.right), (weight, node.left)]
        elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.UAdd | ast.USub):
            waiting.append((weight if isinstance(node.op, ast.UAdd) else -weight, node.operand))
        else:
            found.append((weight, node))
    return found
