"""Reading the symbol table of a 64-bit object file: Mach-O on macOS, and ELF elsewhere."""

import struct
from collections.abc import Iterator

_ELF, _MACH_O = b"\x7fELF\x02\x01", b"\xcf\xfa\xed\xfe"
_SHT_SYMTAB = _LC_SYMTAB = 2
_N_TYPE = 0x0E


def read_symbols(code: bytes) -> tuple[set[str], set[str]]:
    """Return the symbols that an object defines, and those that it needs from elsewhere."""
    if not code.startswith((_ELF, _MACH_O)):
        raise ValueError("it is not a 64-bit little-endian object file")
    try:
        found = list(_of_elf(code) if code.startswith(_ELF) else _of_mach_o(code))
    except struct.error, IndexError, ValueError:
        raise ValueError("its symbol table is damaged") from None
    defined = {name for name, is_defined in found if is_defined}
    return defined, {name for name, _ in found} - defined - {"", "_GLOBAL_OFFSET_TABLE_"}


def _of_elf(code: bytes) -> Iterator[tuple[str, bool]]:
    start, size, count = struct.unpack_from("<40xQ10xHH", code)
    sections = [struct.unpack_from("<4xI16xQQI", code, start + n * size) for n in range(count)]
    for kind, offset, length, link in sections:
        if kind == _SHT_SYMTAB:
            for name, section in struct.iter_unpack("<I2xH16x", code[offset : offset + length]):
                yield _text(code, sections[link][1] + name), section != 0


def _of_mach_o(code: bytes) -> Iterator[tuple[str, bool]]:
    (commands,), at = struct.unpack_from("<16xI", code), 32
    for _ in range(commands):
        command, size = struct.unpack_from("<II", code, at)
        if command == _LC_SYMTAB:
            offset, count, names = struct.unpack_from("<8xIII", code, at)
            for name, kind in struct.iter_unpack("<IB11x", code[offset : offset + 16 * count]):
                yield _text(code, names + name).removeprefix("_"), kind & _N_TYPE != 0
        at += size


def _text(code: bytes, start: int) -> str:
    return code[start : code.index(0, start)].decode()
