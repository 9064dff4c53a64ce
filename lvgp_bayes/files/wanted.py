"""What a caller needs of each column of a file."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from lvgp_bayes.common import fold

# An "echo" column is one that the caller only passes on: it is never refused, warned of or shortened.
Role = Literal["auto", "text", "numeric", "categorical", "echo", "response"]


@dataclass(frozen=True)
class Wanted:
    """Columns by name, which match up to case and spaces. Names that the file lacks are passed over."""

    text: Sequence[str] = ()  # verbatim, NA too
    numeric: Sequence[str] = ()
    categorical: Sequence[str] = ()  # labels or number codes, with the file's own word for a gap
    expected: Sequence[str] = ()  # if there are any, every column that is named nowhere is only echoed
    ignored: Sequence[str] = ()
    levels: Mapping[str, Collection[str]] = field(default_factory=dict)  # NA is a gap unless it is one of these
    response: Sequence[str] = ()  # numbers and bounds such as <1, or else the labels of outcomes
    strict: bool = False  # whether a stray word among numbers is an error

    @property
    def known(self) -> set[str]:
        """Folded names that the header is likely to have."""
        return {fold(name) for names in self._requests().values() for name in names} - {""}

    def _requests(self) -> dict[Role, Sequence[str]]:
        return {
            "echo": self.ignored,
            "auto": self.expected,
            "text": [*self.text, *self.levels],
            "categorical": self.categorical,
            "numeric": self.numeric,
            "response": self.response,
        }

    def match(self, columns: Sequence[str]) -> dict[str, tuple[Role, Collection[str] | None]]:
        """Each column's role, and its levels if they are known."""
        alike: dict[str, list[str]] = {}
        for column in columns:
            alike.setdefault(fold(column), []).append(column)
        roles: dict[str, tuple[Role, Collection[str] | None]]
        roles = dict.fromkeys(columns, ("echo" if self.expected else "auto", None))
        exact = {name for names in self._requests().values() for name in names}
        for role, names in self._requests().items():
            for name in names:
                found = (
                    [name] if name in roles else [other for other in alike.get(fold(name), []) if other not in exact]
                )
                if len(found) == 1:
                    roles[found[0]] = (role, self.levels.get(name))
        return roles
