"""The process that compiles.

There Numba can be set not to optimise, which halves its time, without touching the user's own
settings. Nor can a fork or Ctrl-C catch one of its locks.
"""

import atexit
import base64
import contextlib
import gc
import itertools
import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from spectral.native import machine
from spectral.native.compiler import backend, names
from spectral.system import resources

_IDLE_SECONDS = 60  # after which the process ends, to give back its memory
_MOST_ON_DEMAND = 3  # about as many as a plan has loops
_MARK = b"\nspectral-reply "  # anything else is what a library printed
_START = """
import ast, sys
from spectral.native import machine
machine.adopt(machine.Level(*ast.literal_eval(sys.argv[1])))
from spectral.native.compiler.process import serve
serve()
"""


class Compiler:
    """A process that compiles for one level. It starts when it is needed, and again if it ends."""

    def __init__(self, level: machine.Level) -> None:
        self._level = level
        self._process: subprocess.Popen[bytes] | None = None

    def compile(self, module: str, label: str, signature: tuple[Any, ...]) -> tuple[str, bytes]:
        """Return the name and the object file of a source, as that now is on disk."""
        request = _encoded((module, label, signature))
        if self._process:
            with contextlib.suppress(EOFError):  # it may have been idle for too long
                return self._ask(self._process, request, label)
        self._process = self._start()
        try:
            return self._ask(self._process, request, label)
        except EOFError as error:
            raise ChildProcessError(f"the compiler ended on {label}: {error}") from None

    def stop(self) -> None:
        """End the process, whatever it is doing."""
        if process := self._process:
            self._process = None
            with contextlib.suppress(OSError), process:
                process.kill()

    def _start(self) -> subprocess.Popen[bytes]:
        if getattr(sys, "frozen", False) or "python" not in Path(sys.executable or "").name.lower():
            raise FileNotFoundError(f"{sys.executable!r} is not a Python that can compile")
        # An editable install may find this package by a hook, on no search path.
        search = str(Path(__file__).parents[3]), *sys.path
        environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")} | {
            "NUMBA_OPT": "0",
            "NUMBA_DISABLE_JIT": "0",
            "NUMBA_CPU_NAME": self._level.cpu,
            "NUMBA_CPU_FEATURES": ",".join(f"+{feature}" for feature in self._level.features),
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONPATH": os.pathsep.join(str(Path(each).absolute()) for each in search),
        }
        return subprocess.Popen(
            [sys.executable, "-P", "-W", "ignore", "-c", _START, repr(tuple(self._level))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            bufsize=0,  # a buffer has a lock, which a fork could catch
            cwd=sys.prefix,  # away from the user's own .numba_config.yaml
            env=environment,
            start_new_session=True,  # out of reach of the terminal's Ctrl-C
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )

    def _ask(self, process: Any, request: bytes, label: str) -> tuple[str, bytes]:
        heard = b""
        with contextlib.suppress(OSError):
            process.stdin.write(request + b"\n")
        while b"\n" not in heard.partition(_MARK)[2]:
            if not (chunk := process.stdout.read(2**16)):
                self.stop()
                raise EOFError(heard.decode(errors="replace").strip() or "it said nothing")
            heard += chunk
        reply = _decoded(heard.partition(_MARK)[2].partition(b"\n")[0])
        if isinstance(reply, str):
            raise ChildProcessError(f"compiling {label} failed:\n{reply}")
        return reply


class Compilers:
    """Several such processes. The one that was last in use is taken first, as it is warm."""

    def __init__(self, level: machine.Level, count: int) -> None:
        self.all, self._idle = [Compiler(level) for _ in range(count)], queue.LifoQueue[Compiler]()
        for compiler in self.all:
            self._idle.put(compiler)

    @contextlib.contextmanager
    def one(self) -> Iterator[Compiler]:
        """Wait for one that no other thread is using."""
        compiler = self._idle.get()
        try:
            yield compiler
        finally:
            self._idle.put(compiler)

    def stop(self) -> None:
        """End them all."""
        for compiler in self.all:
            compiler.stop()


def _encoded(message: Any) -> bytes:
    return base64.b64encode(pickle.dumps(message))


def _decoded(line: bytes) -> Any:
    return pickle.loads(base64.b64decode(line))


def serve() -> None:
    """Answer each request on standard input with a name and an object, or with a traceback."""
    gc.disable()  # Numba makes so many lasting objects that looking for garbage among them is slow
    for count in itertools.count(1):
        (idle := threading.Timer(_IDLE_SECONDS, os._exit, [0])).start()
        line = sys.stdin.buffer.readline()
        idle.cancel()
        if not line:
            os._exit(0)
        try:
            reply: Any = _compile(*_decoded(line))
        except Exception:
            reply = traceback.format_exc()
        sys.stdout.buffer.write(_MARK + _encoded(reply) + b"\n")
        sys.stdout.buffer.flush()
        if count % 32 == 0:
            gc.collect()
            gc.freeze()


def _compile(module: str, label: str, signature: tuple[Any, ...]) -> tuple[str, bytes]:
    source = names.find(module, label)
    code = source.compile(signature, name := source.name(signature))
    if not names.is_compiler_unchanged():
        raise RuntimeError("spectral has changed on disk since it was imported; restart Python")
    return name, code


_on_demand = Compilers(machine.LEVEL, min(resources.core_count(), _MOST_ON_DEMAND))
atexit.register(lambda: _on_demand.stop())


def compile_on_demand(source: names.Compilable, signature: tuple[Any, ...], name: str) -> bytes:
    """Return the object file that has this name."""
    with _on_demand.one() as compiler:
        for _ in range(2):
            try:
                made, code = compiler.compile(source.module, source.label, signature)
            except ChildProcessError:
                raise
            except OSError:  # Python is embedded in another program, or may start no process
                with backend.in_use:
                    return source.compile(signature, name)
            if made == name:
                return code
            compiler.stop()  # it may be the one that holds the older source
    raise RuntimeError(
        f"{source.module} has changed on disk since it was imported, so {source.label} "
        "cannot be compiled for it; restart Python"
    )


def _forget_the_parents() -> None:
    global _on_demand
    for process in filter(None, [compiler._process for compiler in _on_demand.all]):
        for pipe in filter(None, [process.stdin, process.stdout]):
            pipe.close()
        process.returncode = 0  # it is not this process's to wait for
    _on_demand = Compilers(machine.LEVEL, len(_on_demand.all))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_the_parents)
