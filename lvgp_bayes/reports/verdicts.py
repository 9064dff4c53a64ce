"""How far to trust a fit. Every such statement in a report comes from `verdicts`, and stands in one place."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from lvgp_bayes.reports.words import number
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.validation.checking import PROB

# A fit is called good only if it leaves under a quarter of the variance of new rows unexplained.
_GOOD_ERROR = 0.5


class Verdict(NamedTuple):
    """A "caution" changes what the answer is worth, and stands above it. One `on_top` stands just below it."""

    tone: Literal["good", "note", "caution"]
    text: str
    on_top: bool = False

    @property
    def is_prominent(self) -> bool:
        """Whether it stands on the first screen, and so not in the evidence."""
        return self.on_top or self.tone == "caution"


def verdicts(fit: Fit, scores: Mapping[str, Any] | None) -> list[Verdict]:
    """`scores` are those of its cross-validation, if it had one."""
    own = _computation(fit) + [Verdict("caution", text) for text in inside(fit).misfits]
    if scores is None:
        return [Verdict("caution", "The fit was not tested on runs that it had not seen."), *own]
    advice = " Ask for an automatic fit (--method auto)." * (fit.method != "auto")
    return [_accuracy(scores, advice), _intervals(scores, advice), *_beside_a_line(scores), *own]


def _accuracy(scores: Mapping[str, Any], advice: str) -> Verdict:
    question = "new reading at a known setting" if scores["question"] == "new reading" else scores["question"]
    text = f"For a {question}, it typically misses a run by {number(scores['rmse'])}"
    share = scores["rrmse"]
    if math.isnan(share):
        return Verdict("note", f"{text}.", on_top=True)
    if share >= 1:
        return Verdict("caution", f"Do not rely on this fit. {text}, no less than guessing the average does.{advice}")
    text += f", or {number(100 * share, 2)}% of the error of guessing the average."
    if share < _GOOD_ERROR:
        return Verdict("good", text, on_top=True)
    return Verdict("note", f"{text} So it explains only part of what varies.", on_top=True)


def _intervals(scores: Mapping[str, Any], advice: str) -> Verdict:
    held = f"{PROB:.0%} intervals held {scores['coverage']:.0%} of {scores['rows']:,} held-out rows"
    if scores["intervals"] == "narrow":
        cause = "results that the fit thought unlikely came too often" if scores["binary"] else f"the {held}"
        return Verdict("caution", f"The answer is less sure than it sounds: {cause}.{advice}")
    if scores["binary"]:
        return Verdict("good", "Its probabilities were not clearly overconfident.")
    if scores["intervals"] == "wide":
        return Verdict("note", f"Its {held}, so they are wider than they need be.")
    return Verdict("good", f"Its {held}, which is within chance of what they should.")


def _beside_a_line(scores: Mapping[str, Any]) -> list[Verdict]:
    if "differs" not in scores:
        return []
    if not scores["differs"]:
        return [Verdict("note", "Its error cannot be told apart from a linear model's.")]
    if scores["rmse"] < scores["linear_rmse"]:
        return [Verdict("good", "It beats a linear model.")]
    return [Verdict("note", "A linear model predicts better.")]


def _computation(fit: Fit) -> list[Verdict]:
    """The limits behind these are those of `Fit.diagnostics`."""
    found = fit.diagnostics
    if inside(fit).warnings and not found.get("answers_usable"):
        return [Verdict("caution", text) for text in inside(fit).warnings]
    if not inside(fit).is_posterior:
        text = "The fit takes its parameters as known, so its intervals and chances tend to be too sure."
        return [Verdict("note", text, on_top=True)]
    if found["converged"]:
        return [Verdict("good", f"The sampler has converged (R-hat {found['r_hat']:.3f}).")]
    text = (
        "The sampler's runs agree on the predictions, which are all that this page uses. They have not settled "
        f"every parameter (R-hat {found['r_hat']:.2f}), so ask for more draws (--draws) before quoting those."
    )
    return [Verdict("note", text)]
