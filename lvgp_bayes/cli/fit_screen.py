"""What `lvgp fit` prints: one screen, or with --full all that there is."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from lvgp_bayes.cli import screen
from lvgp_bayes.cli.console import in_flags

_PROMPT_LINES = 2


class Fitted(NamedTuple):
    """`check` is what `lv.check` gave, if it was run."""

    response: str
    path: str
    fit: Any
    check: Any


def full(one: Fitted) -> str:
    return _joined([*_paragraphs(one), *_check(one)])


def short(fitted: Sequence[Fitted]) -> str:
    if len(fitted) > 1 and any(one.check is not None for one in fitted):
        return _table(fitted)
    # A summary puts what matters most first, so each gives as many paragraphs as there is room for.
    summaries = [_paragraphs(one) for one in fitted]
    most = max(map(len, summaries))
    for count in range(most, 0, -1):
        shown = [paragraph for paragraphs in summaries for paragraph in paragraphs[:count]]
        text = _joined([*shown, *["The rest is printed with --full."] * (count < most), *_check(fitted[0])])
        if text.count("\n") < screen.size().lines - _PROMPT_LINES:
            break
    return text


def _paragraphs(one: Fitted) -> list[str]:
    """Those of the summary, less its warnings, which have gone to standard error already."""
    return [text for text in re.split(r"\n\s*\n", one.fit.summary()) if not text.startswith("Warning: ")]


def _check(one: Fitted) -> list[str]:
    return [] if one.check is None else [str(one.check)]


def _joined(paragraphs: Sequence[str]) -> str:
    return screen.wrapped("\n".join(map(in_flags, "\n\n".join(paragraphs).splitlines())))


def _table(fitted: Sequence[Fitted]) -> str:
    """A row for each response, and then each of the checks' remarks once."""
    import pandas as pd

    rows = []
    remarks = defaultdict(list)
    for response, path, fit, check in fitted:
        row = {"response": response, "rows": len(fit.data)}
        if check is not None:
            own = check.table.loc["fit"]
            row |= {"error": f"{own['rmse']:.4g}", "over sd": f"{own['rrmse']:.3f}"}
            row |= {"linear": f"{check.table.loc['linear', 'rrmse']:.3f}"} if "linear" in check.table.index else {}
            row |= {"covered": f"{own['coverage']:.0%}"}
            # Under its title, a check has its figures, which are indented, and then a remark on each line.
            for line in check.splitlines()[1:]:
                if not line.startswith(" "):
                    remarks[line].append(response)
        rows.append(row | {"saved as": path})
    table = pd.DataFrame(rows)
    table = table[[*table.columns.drop("saved as"), "saved as"]]
    by_responses = defaultdict(list)
    for line, responses in sorted(remarks.items(), key=lambda remark: len(remark[1])):
        by_responses["All" if len(responses) == len(fitted) else ", ".join(responses)].append(line)
    title = f"{len(fitted)} responses, each fitted by --method {fitted[0].fit.method}:"
    legend = (
        "On held-out rows: the error (RMSE), that over the response's sd, the same for a linear model, and the "
        "share that the 95% intervals covered."
    )
    verdicts = "\n".join(f"{names}: {' '.join(lines)}" for names, lines in by_responses.items())
    rest = _joined([legend, verdicts, "Each fit's summary is printed with --full."])
    return f"{title}\n\n{screen.aligned(table)}\n\n{rest}"
