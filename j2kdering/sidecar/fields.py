"""The sidecar's field types that construct lacks. Each bounds what it reads before it allocates."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import IO, Any

import numpy as np
import zstandard
from construct import Adapter, Byte, Construct, GreedyBytes, Prefixed, Struct, ValidationError, VarInt, stream_read
from numpy.typing import NDArray

MAX_NUMBER_BYTES = 8
MAX_GOLOMB_ORDER = 15
MAX_GOLOMB_ZEROS = 24
WINDOW_LOG = 17


class _Number(Construct):  # type: ignore[misc]
    """construct's VarInt, cut off at 56 bits."""

    def _parse(self, stream: IO[bytes], context: Any, path: str) -> int:
        value = 0
        for position in range(MAX_NUMBER_BYTES):
            byte = stream_read(stream, 1, path)[0]
            value |= (byte & 0x7F) << 7 * position
            if byte < 0x80:
                return value
        raise ValidationError("a number is too long", path=path)

    def _build(self, value: int, stream: IO[bytes], context: Any, path: str) -> int:
        stream.write(VarInt.build(int(value)))
        return value


Number = _Number()


class Golomb(Construct):  # type: ignore[misc]
    """Exp-Golomb codes, most significant bit first, padded with zeros to a whole byte."""

    def __init__(self, count: Callable[[Any], int], order: Callable[[Any], int]) -> None:
        super().__init__()
        self._count, self._order = count, order

    def _parse(self, stream: IO[bytes], context: Any, path: str) -> list[int]:
        order, values, bits = self._order(context), [], ""
        if order > MAX_GOLOMB_ORDER:
            raise ValidationError("a code's order is out of range", path=path)
        for _ in range(self._count(context)):
            while (zeros := bits.find("1")) < 0 or len(bits) < 2 * zeros + order + 1:
                if bits.startswith("0" * (MAX_GOLOMB_ZEROS + 1)):
                    break
                bits += f"{stream_read(stream, 1, path)[0]:08b}"
            if not 0 <= zeros <= MAX_GOLOMB_ZEROS:
                raise ValidationError("a code is too long", path=path)
            length = 2 * zeros + order + 1
            values.append(int(bits[:length], 2) - (1 << order))
            bits = bits[length:]
        return values

    def _build(self, values: Sequence[int], stream: IO[bytes], context: Any, path: str) -> Sequence[int]:
        order = self._order(context)
        bits = "".join(f"{value + (1 << order):0{_code_length(value, order)}b}" for value in values)
        bits += "0" * (-len(bits) % 8)
        stream.write(int(bits or "0", 2).to_bytes(len(bits) // 8))
        return values


def best_order(values: Sequence[int], orders: Iterable[int]) -> int:
    return min(orders, key=lambda order: sum(_code_length(value, order) for value in values))


def _code_length(value: int, order: int) -> int:
    return 2 * (value + (1 << order)).bit_length() - order - 1


class Symbols(Adapter):  # type: ignore[misc]
    """Small numbers, packed several to a byte and entropy-coded by zstandard.

    Huffman codes waste up to a bit a symbol; packing lets them code pairs, or longer runs of flags, at once.
    """

    def __init__(self, base: Callable[[Any], int], max_count: Callable[[Any], int]) -> None:
        super().__init__(Struct("count" / Number, "per_byte" / Byte, "frame" / Prefixed(Number, GreedyBytes)))
        self._base, self._max_count = base, max_count

    def _decode(self, fields: Any, context: Any, path: str) -> NDArray[np.uint8]:
        base = self._base(context)
        if fields.count > self._max_count(context):
            raise ValidationError("it lists more blocks than its unit can hold", path=path)
        if fields.per_byte not in _packings(base):
            raise ValidationError("its symbols do not fit in a byte", path=path)
        packed = np.frombuffer(_decompress(fields.frame, -(-fields.count // fields.per_byte), path), np.uint8)
        if len(packed) and int(packed.max()) >= base**fields.per_byte:
            raise ValidationError("a symbol is out of range", path=path)
        digits = np.arange(256)[:, None] // base ** np.arange(fields.per_byte) % base
        symbols: NDArray[np.uint8] = digits.astype(np.uint8)[packed].ravel()[: fields.count]
        return symbols

    def _encode(self, symbols: NDArray[Any], context: Any, path: str) -> dict[str, Any]:
        base = self._base(context)
        packings = [per_byte for per_byte in _packings(base) if per_byte in (1, 2, 4, 8)]
        frames = {per_byte: _compress(_pack(symbols, base, per_byte)) for per_byte in packings}
        per_byte = min(frames, key=lambda packing: len(frames[packing]))
        return {"count": len(symbols), "per_byte": per_byte, "frame": frames[per_byte]}


def _packings(base: int) -> list[int]:
    return [per_byte for per_byte in range(1, 9) if base**per_byte <= 256]


def _pack(symbols: NDArray[Any], base: int, per_byte: int) -> bytes:
    padded = np.concatenate([symbols.astype(np.uint8), np.zeros(-len(symbols) % per_byte, np.uint8)])
    return bytes((padded.reshape(-1, per_byte) @ base ** np.arange(per_byte)).astype(np.uint8))


def _compress(packed: bytes) -> bytes:
    # The symbols are close to independent, so short matches cost more than they save: ask for long ones only.
    parameters = zstandard.ZstdCompressionParameters(
        format=zstandard.FORMAT_ZSTD1_MAGICLESS,
        window_log=WINDOW_LOG,
        hash_log=6,
        min_match=7,
        strategy=zstandard.STRATEGY_FAST,
        write_content_size=False,
    )
    return zstandard.ZstdCompressor(compression_params=parameters).compress(packed)


def _decompress(frame: bytes, size: int, path: str) -> bytes:
    """Return the ``size`` bytes of exactly one whole frame, producing at most one more whatever the frame claims."""
    frame, decompressor = zstandard.FRAME_HEADER + frame, zstandard.ZstdDecompressor()
    try:
        # Checked here, since zstd waives its own limit for a frame that it can decode in one go.
        if zstandard.get_frame_parameters(frame).window_size > 1 << WINDOW_LOG:
            raise ValidationError("its symbols need too large a window", path=path)
        # Only the reader bounds its output, and only the stream says where the frame ends.
        if len(decompressor.stream_reader(frame).read(size + 1)) != size:
            raise ValidationError("it holds the wrong number of symbols", path=path)
        stream = decompressor.decompressobj()
        packed = stream.decompress(frame)
    except zstandard.ZstdError as error:
        raise ValidationError("its symbols do not decompress", path=path) from error
    if not stream.eof or stream.unused_data:
        raise ValidationError("its symbols are not one whole frame", path=path)
    return packed
