"""Putting a report's contents into its templates."""

import base64
import hashlib

import jinja2

from lvgp_bayes._version import __version__
from lvgp_bayes.common import quiet
from lvgp_bayes.planning.optimum import CONFIDENCE
from lvgp_bayes.reports import facts, panel, words
from lvgp_bayes.reports.charts import level_colour
from lvgp_bayes.reports.contents import Contents, merged
from lvgp_bayes.reports.verdicts import Verdict


def page(contents: Contents) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": words.number, "fixed": words.fixed, "chance": words.chance}
    environment.filters |= {"percent": "{:.0%}".format, "count": "{:,}".format, "place": "{:.1f}".format}
    environment.globals |= {"scale_at": panel.scale_at, "beyond_limits": panel.beyond_limits}
    environment.globals |= {"level_colour": level_colour, "confidence": CONFIDENCE}
    # The script is the same in every page, and no user's text is in it.
    script = environment.get_template("panel.js").render()
    # Each figure prints its own warnings as a footnote, so they are not raised again.
    with quiet():
        return environment.get_template("page.html").render(
            vars(contents),
            verdicts=contents.verdicts + ([] if contents.decision else _guesses(contents)),
            other_verdicts=_other_verdicts(contents),
            effect_notes=list(dict.fromkeys(note for one in contents.evidence for note in one.effect_notes)),
            panels=[panel.Panel(table) for table in contents.tables],
            data=facts.tables([one.fits for one in contents.evidence]),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            version=__version__,
        )


def _guesses(contents: Contents) -> list[Verdict]:
    names = list(dict.fromkeys(name for one in contents.leading for name in one.answer.guessed))
    text = f"What is said of {words.series(names)} is partly a guess: it averages over settings unlike any run."
    return [Verdict("caution", text)] if names else []


def _other_verdicts(contents: Contents) -> list[Verdict]:
    """Those that the first screen does not have."""
    found = [
        (name if len(one.fits) > 1 or one not in contents.leading else one.response, verdict)
        for one in contents.evidence
        for name, own in one.verdicts.items()
        for verdict in own
        if not (verdict.is_prominent and one in contents.leading and name == one.leader)
    ]
    return merged(found, sum(len(one.fits) for one in contents.evidence))
