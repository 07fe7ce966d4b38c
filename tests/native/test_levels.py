"""Each processor gets the highest level that it can run, and objects are read on every system."""

import llvmlite.binding as llvm
import pytest

from spectral.native import machine
from spectral.native.compiler.symbols import read_symbols

X86 = {level.name: level for level in machine._LEVELS["x86_64"]}
HASWELL = "+avx,+avx2,+fma,+bmi2"


@pytest.mark.parametrize(
    ("host", "lacking", "name", "features", "expected"),
    [
        *((level, "", "any", None, level) for level in X86),
        ("avx2", "fma", "any", None, "sse4"),
        ("avx512vbmi", "avx512bw", "any", None, "avx2"),
        ("baseline", "sse2", "any", None, "baseline"),  # as when LLVM cannot ask
        ("avx512", "", "generic", None, "baseline"),
        ("avx512", "", "haswell", HASWELL, "avx2"),
        ("avx512", "", "any", "+avx2,-avx512bw", "avx2"),
        ("avx2-zen", "", "haswell", HASWELL, "avx2"),
        ("avx2", "", "any", "", "baseline"),
        ("sse4", "", "haswell", HASWELL, "baseline"),
    ],
)
def test_the_level_suits_the_processor_and_numbas_variables(
    host, lacking, name, features, expected, monkeypatch
):
    monkeypatch.setattr(machine, "LEVELS", tuple(X86.values()))
    monkeypatch.setattr(machine, "_HOST_FEATURES", {*X86[host].features} - {lacking})
    monkeypatch.setattr(machine, "NAME", name)
    monkeypatch.delenv("NUMBA_CPU_FEATURES", raising=False)
    if features is not None:
        monkeypatch.setenv("NUMBA_CPU_FEATURES", features)
    assert machine._best_level().name == expected


@pytest.mark.parametrize("system", ["unknown-linux-gnu", "apple-darwin", "pc-windows-msvc-elf"])
def test_the_symbols_of_each_systems_objects_are_read(system):
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if machine.ARCHITECTURE != "x86_64" and "windows" in system:
        pytest.skip("LLVM writes ELF for Windows on x86 only")
    target = llvm.Target.from_triple(f"{machine.ARCHITECTURE}-{system}").create_target_machine()
    text = 'declare void @_needed() define void @"_own-0"() { call void @_needed() ret void }'
    defined, needed = read_symbols(target.emit_object(llvm.parse_assembly(text)))
    assert ("_own-0" in defined, needed) == (True, {"_needed"})
