"""Help pages in sections, with what a user needs first at the top."""

from collections.abc import Mapping, Sequence
from typing import Any

import click


class Sectioned(click.Command):
    """`sections` has each title's parameters. Those that it leaves out go under the title that lists none."""

    def __init__(self, *arguments: Any, sections: Mapping[str, Sequence[str]], **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.sections = sections

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {
            "help" if "--help" in one.opts else one.name: record
            for one in self.get_params(ctx)
            if isinstance(one, click.Option) and (record := one.get_help_record(ctx))
        }
        listed = {name for names in self.sections.values() for name in names}
        for title, names in self.sections.items():
            with formatter.section(title):
                formatter.write_dl([records[name] for name in names or (n for n in records if n not in listed)])
