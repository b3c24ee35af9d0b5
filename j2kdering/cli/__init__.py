"""The command line: arguments and printing. Each command is a module of its name."""

from . import attach, compare, deblock, decode, encode, info, measure, serve
from .group import main

__all__ = ["main"]

for _command in (
    encode.encode,
    attach.attach,
    decode.decode,
    info.info,
    compare.compare,
    measure.measure,
    deblock.deblock,
    serve.serve,
):
    main.add_command(_command)
