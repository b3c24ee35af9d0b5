"""The command class of ``encode``: its options in titled groups, and hints for other encoders' flags."""

from __future__ import annotations

import click

from .habits import hint_for

_FIRST_OF_GROUP = {
    "quality": "Target (give at most one)",
    "output": "Output",
    "method": "Sidecar",
    "bits": "Source",
    "effort": "Encoder",
    "profile": "Layout",
    "force": "Running",
    "max_pixels": "Limits",
}


class EncodeCommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if hint := hint_for(args):
            raise click.UsageError(hint, ctx)
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        title = ""
        for parameter in self.get_params(ctx):
            title = _FIRST_OF_GROUP.get(parameter.name or "", title)
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                groups.setdefault("Running" if parameter.name == "help" else title, []).append(record)
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records)
