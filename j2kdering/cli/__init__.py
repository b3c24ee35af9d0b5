"""The command line: arguments and printing. Each command is a module of its name."""

from . import attach, compare, deblock, decode, encode, info, measure, serve, verify
from .group import main

__all__ = ["main"]

for _command in (
    encode.encode,
    attach.attach,
    decode.decode,
    info.info,
    verify.verify,
    compare.compare,
    measure.measure,
    deblock.deblock,
    serve.serve,
):
    main.add_command(_command)
