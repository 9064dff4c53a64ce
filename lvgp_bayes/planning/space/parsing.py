"""From the text of a rule to its condition. The text is parsed into a tree, and nothing in it is ever run."""

import ast
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, checks, fold, listing
from lvgp_bayes.planning.space import nesting
from lvgp_bayes.planning.space.axes import Axis, Levels
from lvgp_bayes.planning.space.formulas import KnownFormula
from lvgp_bayes.planning.space.rules import (
    Among,
    ColumnValues,
    Comparison,
    Condition,
    Formula,
    Joined,
    Rule,
    Total,
    remembered,
    total_of,
)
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
_FORMULA = "such as \"3 * a + b + 2 * (salt == 'Li')\""
_Meaning = TypeVar("_Meaning")


def parse(text: Any, axes: Mapping[str, Axis], formulas: Sequence[KnownFormula] = ()) -> Rule:
    if not isinstance(text, str):
        raise DataError(f"A rule must be text, {_EXAMPLE}, not {text!r}.")
    reader = _Reader(axes, formulas)
    condition = _read("rule", text, _EXAMPLE, reader, reader.condition)
    return Rule(" ".join(text.splitlines()).strip(), condition, frozenset(reader.used))


def parse_formula(name: str, text: Any, axes: Mapping[str, Axis], earlier: Sequence[KnownFormula]) -> KnownFormula:
    if not isinstance(text, str):
        raise DataError(f"The formula {name!r} must be text, {_FORMULA}, not {text!r}.")
    if fold(name) in map(fold, axes):
        raise DataError(f"{name!r} is both an input and a formula. Give the formula another name.")
    reader = _Reader(axes, earlier)
    function = _read("formula", text, _FORMULA, reader, reader.number)
    needed = [formula for formula in earlier if formula in reader.used_formulas]
    return KnownFormula(name, " ".join(text.splitlines()).strip(), function, {n: axes[n] for n in reader.used}, needed)


def _read(what: str, text: str, example: str, reader: "_Reader", meaning: Callable[[ast.AST], _Meaning]) -> _Meaning:
    checks.check_size(f"Characters in the {what} {text[:40]!r}…", len(text), MAX_CHARACTERS, "Split it into several.")
    cannot = f"Cannot read the {what} {text!r}."
    try:
        tree = ast.parse(reader.skeleton(text), mode="eval").body
        nesting.check_operations(tree)
        found = meaning(tree)
        if not reader.used:
            raise DataError("It names no input.")
    except SyntaxError:
        raise DataError(f"{cannot} Check its brackets and signs: write one {example}.") from None
    except (RecursionError, MemoryError):  # Python's parser gives up so on thousands of signs or powers.
        raise DataError(f"{cannot} {nesting.TOO_DEEP}") from None
    except DataError as error:
        raise DataError(f"{cannot} {error}") from None
    return found


class _Side(NamedTuple):
    total: Total
    names: frozenset[str]


class _Chain:
    """A comparison as it is written, such as `a < b <= c` or `a in [1, 2]`, and its sides that have been read."""

    def __init__(self, node: ast.Compare, kinds: set[str]) -> None:
        self.kinds = kinds
        self.sides: dict[ast.AST, _Side] = {}
        self.repeated: set[ast.AST] = set(node.comparators[:-1])
        if isinstance(node.ops[0], ast.In | ast.NotIn):
            self.repeated.add(node.left)


class _Reader:
    def __init__(self, axes: Mapping[str, Axis], formulas: Sequence[KnownFormula]) -> None:
        self.axes = axes
        self.formulas = {formula.name: formula for formula in formulas}
        self.names = [*axes, *self.formulas]
        self.used_formulas: set[KnownFormula] = set()
        self.used: list[str] = []
        # The user's names and labels stand in the tree as n0, n1, … and t0, t1, …, so they may hold any character.
        self.held: list[str] = []

    def skeleton(self, text: str) -> str:
        # A name that could be read as a number or as arithmetic must be quoted.
        bare = [n for n in self.names if re.fullmatch(r"[^\W\d][^-+*<>=,`'\"]*", n) and n.lower() not in _WORDS]
        bare = [name for name in bare if not {part.strip() for part in name.split("/")} <= {*self.names} - {name}]
        pattern = _TOKENS.format("|".join(map(re.escape, sorted(bare, key=len, reverse=True))) or "(?!)")
        tokens = [
            self._token(str(found.lastgroup), found[str(found.lastgroup)]) for found in re.finditer(pattern, text)
        ]
        nesting.check_brackets(tokens)
        return " ".join(_without_if(tokens))

    def _token(self, kind: str, token: str) -> str:
        if kind == "text" or (kind in ("name", "bare") and token in self.names):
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
            f"{token!r} is none of the inputs, which are {listing(self.names, 30)}. "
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
            chain = _Chain(node, {axis.kind for part in ast.walk(node) if (axis := self._axis(part))})
            links = zip(node.ops, pairwise([node.left, *node.comparators]), strict=True)
            return Joined([self._compared(left, op, right, chain) for op, (left, right) in links], False)
        if isinstance(axis := self._axis(node), Levels) and axis.factor.kind == "bool":
            return self._level(axis, ast.Constant(True))
        raise DataError(f"Each part of a rule must be a comparison, {_EXAMPLE}.")

    def _compared(self, left: ast.AST, op: ast.cmpop, right: ast.AST, chain: _Chain) -> Condition:
        if isinstance(op, ast.In | ast.NotIn):
            if not isinstance(right, ast.List | ast.Tuple | ast.Set):
                raise DataError("After `in` comes a list in square brackets.")
            found = Joined([self._compared(left, ast.Eq(), one, chain) for one in right.elts], True)
            return found if isinstance(op, ast.In) else found.negated()
        sign = _COMPARISONS[type(op)]
        # A quoted word beside a factor is one of its levels, even if an input has that name too.
        for own, other in sorted([(left, right), (right, left)], key=lambda pair: self._text(pair[0]) is not None):
            if isinstance(axis := self._axis(own), Levels):
                if sign not in ("==", "!="):
                    raise DataError(f"{axis.name!r} holds labels, which are compared with ==, != and in.")
                return self._level(axis, other) if sign == "==" else self._level(axis, other).negated()
        first = self._side(left, chain)
        second = self._side(right, chain)
        direction = -1 if sign[0] == ">" else 1

        def gap(columns: ColumnValues) -> tuple[np.ndarray, np.ndarray]:
            value, size = first.total(columns)
            other_value, other_size = second.total(columns)
            return direction * (value - other_value), size + other_size

        return Comparison(gap, sign.replace(">", "<"), first.names | second.names)

    def _side(self, node: ast.AST, chain: _Chain) -> _Side:
        if node not in chain.sides:
            before = len(self.used)
            total = self._total(node, chain.kinds)
            names = frozenset(self.used[before:])
            chain.sides[node] = _Side(remembered(total, chain) if node in chain.repeated else total, names)
        return chain.sides[node]

    def _total(self, node: ast.AST, kinds: set[str]) -> Total:
        return total_of([(weight, self._number(term, kinds)) for weight, term in _terms(node)])

    def _level(self, axis: Levels, node: ast.AST) -> Among:
        self.used.append(axis.name)
        text = self._text(node)
        other = self._axis(node)
        levels = axis.factor.levels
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

    def number(self, node: ast.AST) -> Formula:
        return self._number(node, {axis.kind for part in ast.walk(node) if (axis := self._axis(part))})

    def _formula(self, node: ast.AST) -> KnownFormula | None:
        if not isinstance(node, ast.Name) or node.id in _FUNCTIONS:
            return None
        return self.formulas.get(self.held[int(node.id[1:])])

    def _number(self, node: ast.AST, kinds: set[str]) -> Formula:
        if (formula := self._formula(node)) is not None:
            self.used += formula.axes
            self.used_formulas |= {formula, *formula.earlier}
            return formula
        if (axis := self._axis(node)) is not None and not isinstance(axis, Levels):
            self.used.append(axis.name)
            return itemgetter(axis.name)
        if isinstance(node, ast.Compare | ast.BoolOp) or (isinstance(axis, Levels) and axis.factor.kind == "bool"):
            counted = self.condition(node)
            return lambda columns: counted.holds(columns).astype(float)
        if axis is not None:
            raise DataError(f"{axis.name!r} holds labels, so it cannot be part of a sum or a product.")
        if (text := self._text(node)) is not None or isinstance(getattr(node, "value", None), float):
            value = np.array(self._written(text, kinds) if text is not None else getattr(node, "value", 0))
            return lambda _: value
        if _terms(node)[0][1] is not node:
            total = self._total(node, kinds)
            return lambda columns: total(columns)[0]
        if isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
            start, steps = _factors(node)
        elif isinstance(node, ast.Call) and (name := getattr(node.func, "id", "")) in _FUNCTIONS and not node.keywords:
            if not node.args or (len(node.args) > 1) != (name in ("min", "max")):
                raise DataError(f"{name} takes {'two or more numbers' if name in ('min', 'max') else 'one number'}.")
            if len(node.args) == 1:
                argument = self._number(node.args[0], kinds)
                return lambda columns: _FUNCTIONS[name](argument(columns))
            start = node.args[0]
            steps = [(_FUNCTIONS[name], other) for other in node.args[1:]]
        else:
            raise DataError(f"Numbers can be joined by + - * / ** and %, and by {', '.join(_FUNCTIONS)}.")
        first = self._number(start, kinds)
        rest = [(function, self._number(operand, kinds)) for function, operand in steps]

        def folded(columns: ColumnValues) -> np.ndarray:
            value = first(columns)
            for function, operand in rest:
                value = function(value, operand(columns))
            return value

        return folded

    def _written(self, text: str, kinds: set[str]) -> float:
        """A date or a duration in quotes. `kinds` are those of the inputs that it is compared with."""
        for kind in sorted(kinds & {"date", "duration"}):
            try:
                return float(as_numbers(pd.Series([text]), kind)[0])
            except DataError:
                continue
        if "date" in kinds:
            raise DataError(f"Write a date as year-month-day, such as '2024-01-31', not as {text!r}.")
        raise DataError(f"{text!r} is neither a number nor one of the inputs, which are {listing(self.axes, 30)}.")


def _without_if(tokens: list[str]) -> list[str]:
    """Write `if A then B` as `not (A) or (B)`. B may be another `if`."""
    premises: list[str] = []
    while tokens[:1] == ["if"] and "then" in tokens:
        at = tokens.index("then")
        premises += ["not", "(", *tokens[1:at], ")", "or"]
        tokens = tokens[at + 1 :]
    if {"if", "then"} & {*premises, *tokens}:
        raise DataError("Each `if` needs its `then`, and must begin the rule or come straight after another `then`.")
    return [*premises, "(", *tokens, ")"] if premises else tokens


def _factors(node: ast.BinOp) -> tuple[ast.expr, list[tuple[Callable[..., Any], ast.expr]]]:
    """The first operand of a product or a power, and each operation that follows with its operand."""
    steps: list[tuple[Callable[..., Any], ast.expr]] = []
    first: ast.expr = node
    while isinstance(first, ast.BinOp) and type(first.op) in _ARITHMETIC:
        steps.append((_ARITHMETIC[type(first.op)], first.right))
        first = first.left
    return first, steps[::-1]


def _terms(node: ast.AST) -> list[tuple[int, ast.AST]]:
    """The signed terms of a sum, found without recursion, since a mixture may have hundreds."""
    found = []
    waiting = [(1, node)]
    while waiting:
        weight, node = waiting.pop()
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            waiting += [(weight if isinstance(node.op, ast.Add) else -weight, node.right), (weight, node.left)]
        elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.UAdd | ast.USub):
            waiting.append((weight if isinstance(node.op, ast.UAdd) else -weight, node.operand))
        else:
            found.append((weight, node))
    return found
