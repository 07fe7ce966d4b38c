"""``spectral filter``: files in, steps, files out."""

import collections
import dataclasses
import difflib
import functools
import warnings
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Exit, Option

from spectral.cli import cluster, inputs, steps, terminal, words
from spectral.cli.inputs import ChannelAxis, Decimal, MaxSamples, Rate
from spectral.cli.terminal import Workers
from spectral.cli.words import Word
from spectral.cli.work import Work
from spectral.core import checks, dtypes, lazy
from spectral.io import Record
from spectral.io.internal import BY_EXTENSION, MAX_SAMPLES, Reading, format_of, module_of, save
from spectral.system.arrays import DType

_DEEPEST = {"PNG": ("uint8", "uint16"), "JPEG": ("uint8",)}
_SOUND = ("WAV", "FLAC")
_ANY_RATE = 10**9  # for checking steps before a sound's own rate is known


def filter_files(
    arguments: Annotated[
        list[str],
        Argument(metavar="IN... OUT STEP...", help="Inputs, the output file or folder, and steps."),
    ],
    dtype: Annotated[
        str | None,
        Option(help="The output's type. Values are not rescaled.  [default: the input's]"),
    ] = None,
    rescale: Annotated[
        bool,
        Option("--rescale", help="Fill the output's range; a signed result's zero is mid-grey."),
    ] = False,
    extension: Annotated[
        str | None, Option("--format", help="The extension for files in a folder.")
    ] = None,
    rate: Rate = None,
    chunks: Annotated[
        str | None,
        Option(
            help="Work in chunks of this shape, such as 128x512x512.  [default: a Zarr input's]"
        ),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run the chunks on.")
    ] = None,
    channel_axis: ChannelAxis = None,
    decimal: Decimal = None,
    max_samples: MaxSamples = MAX_SAMPLES,
    workers: Workers = None,
) -> None:
    """Apply steps to images, sound or tables.

    \b
    Examples:
      spectral filter scan.tif clean.png median:5 gaussian:2 stretch:percentiles=1,99
      spectral filter photo.jpg edges.png convolve:kernel.csv:mode=nearest --rescale
      spectral filter take.wav quiet.wav notch:50:4 butterworth:80:kind=highpass
      spectral filter *.tif out/ clahe --format png

    Window filters also take mode, cval, axes, origin and nan_policy, and linear ones method.
    Intensity steps take limits and mask. An array argument is the name of a file.
    """
    paths, texts = _separate(arguments)
    pairs, reading = _pairs(paths[:-1], paths[-1], extension), Reading(max_samples, decimal)
    sound = any(path.suffix.lower() in (".wav", ".flac") for path, _ in pairs)
    chain = steps.parse(texts, reading, _ANY_RATE if sound else rate)
    wanted = None if dtype is None else dtypes.parse("--dtype", dtype)
    for kind in {
        format_of(target).name for _, target in pairs if target.suffix.lower() in BY_EXTENSION
    }:
        if wanted and wanted.name not in _DEEPEST.get(kind, [wanted.name]):
            raise ValueError(
                f"--dtype {dtype}: {kind} holds only {' or '.join(_DEEPEST[kind])}; "
                "use .tif or .npy"
            )

    sides = None if chunks is None else words.integers("--chunks", chunks)

    def convert(source: Path, target: Path) -> None:
        kind = format_of(target).name
        measure = steps.use_scale(chain) or kind in _DEEPEST or rescale
        with terminal.warnings_about(source), cluster.connected(scheduler):
            record = inputs.read(source, reading, channel_axis, rate)
            with words.blamed_on(str(source)):
                work = _run(chain, Work.of(_chunked(record, sides), measure=measure), workers)
                result, clipped = _saved_form(work, record, kind, wanted, rescale)
            _save(target, result, clipped, workers)

    if len(pairs) == 1:
        return convert(*pairs[0])
    failures = 0
    for pair in terminal.progress("Filtering")(pairs):
        try:
            convert(*pair)
        except terminal.BAD_INPUT as error:
            terminal.fail(error)
            failures += 1
    if failures:
        terminal.fail(
            ValueError(f"{failures} of {len(pairs)} files failed; the rest are in {paths[-1]}")
        )
        raise Exit(1)
    return None


def _separate(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Find where the paths end and the steps begin."""
    for index, text in enumerate(arguments):
        head, colon, _ = text.partition(":")
        known = head.replace("-", "_") in steps.STEPS
        pathlike = (
            Path(head).suffix.lower() in BY_EXTENSION
            or "/" in head
            or len(head) == 1
            or Path(text).exists()
        )
        # A bare word is a new folder if steps follow it and it resembles none.
        folder = (
            not colon
            and index < len(arguments) - 1
            and not difflib.get_close_matches(head, steps.STEPS, 1, 0.75)
        )
        folder = folder and all(Path(each).suffix for each in arguments[:index])
        if (known and (index >= 2 or not pathlike)) or not (pathlike or folder or index < 2):
            break
    else:
        index = len(arguments)
    if index < 2:
        raise ValueError(
            "give an input and an output before the steps: spectral filter IN OUT STEP..."
        )
    return arguments[:index], arguments[index:]


def _pairs(sources: list[str], output: str, extension: str | None) -> list[tuple[Path, Path]]:
    """Match each input with its output, and refuse names that would lose a file."""
    folder = Path(output)
    names_file = folder.suffix.lower() in BY_EXTENSION and (
        folder.suffix.lower() == ".zarr" or not output.endswith("/")
    )
    if len(sources) == 1 and (names_file or not (folder.is_dir() or output.endswith("/"))):
        format_of(folder)
        if not folder.parent.is_dir():
            raise ValueError(f"{folder} cannot be written: there is no folder {folder.parent}")
        return [(Path(sources[0]), folder)]
    if names_file or folder.is_file():
        raise ValueError(f"{len(sources)} inputs need a folder to go to, not the file {output}")
    suffix = extension and f".{extension.lstrip('.')}"
    if suffix:
        format_of(Path(f"--format{suffix}"))
    pairs = [
        (source, folder / (source.stem + (suffix or source.suffix)))
        for source in map(Path, sources)
    ]
    for target, count in collections.Counter(target for _, target in pairs).items():
        if count > 1:
            raise ValueError(
                f"{count} inputs would all be saved as {target}; filter them into different folders"
            )
    for source, target in pairs:
        if source.resolve() == target.resolve():
            raise ValueError(
                f"{source} would be overwritten by its own result; choose another folder"
            )
    return pairs


def _chunked(record: Record, sides: tuple[int, ...] | None) -> Record:
    if sides is None:
        return record
    lazy.require_extra()
    import dask.array

    if len(sides) not in (1, record.data.ndim):
        raise ValueError(
            f"--chunks has {len(sides)} sides, but the array's shape is {record.data.shape}; "
            "give one side, or one for each axis, channels too"
        )
    chunks = checks.per_axis(
        "--chunks", sides if len(sides) > 1 else sides[0], record.data.ndim, checks.side
    )
    return dataclasses.replace(record, data=dask.array.asarray(record.data).rechunk(chunks))


def _save(target: Path, result: Record, clipped: Any, workers: int | None) -> None:
    """Write a result. A lazy one is computed here, with its count of clipped samples."""
    target.parent.mkdir(parents=True, exist_ok=True)
    compute = functools.partial(cluster.compute, workers=workers)
    [clipped] = save(target, result, clipped, compute=compute)
    if clipped:
        advice = "use --rescale, or --dtype float32 with .tif or .npy"
        warnings.warn(
            f"{clipped:,} of {result.data.size:,} samples were clipped; {advice}", stacklevel=1
        )


def _run(chain: list[Word], work: Work, workers: int | None) -> Work:
    workers = None if lazy.is_lazy(work.data) else workers  # then Dask's threads are the workers
    for step in chain:
        with words.blamed_on(step.text):
            work = steps.apply(step, work, workers)
    return work


def _saved_form(
    work: Work, source: Record, kind: str, wanted: DType | None, rescale: bool
) -> tuple[Record, Any]:
    """Return the result at the source's depth if it may be, and how many samples were clipped."""
    metadata = {key: value for key, value in source.metadata.items() if key != "premultiplied"}
    metadata["alpha"] = work.alpha is not None
    dtype, how = wanted or work.source_dtype, "keep"
    if kind in _SOUND:
        if wanted:
            metadata["subtype"] = _subtype(wanted)
        elif dtypes.is_integer(dtype):
            metadata["subtype"] = _subtype(dtype)
        dtype = dtypes.FLOAT64
        scale = -1.0, 1.0
        how = "depth" if dtypes.is_integer(work.source_dtype) else "keep"
    else:
        if kind in _DEEPEST and dtype.name not in _DEEPEST[kind]:
            dtype, how = np.dtype(_DEEPEST[kind][0 if dtype.kind == "b" else -1]), "depth"
            if work.source_dtype.kind != "b" and not rescale:
                warnings.warn(
                    f"{kind} cannot hold {work.source_dtype}, so {work.scale} was scaled to "
                    f"{dtype}",
                    stacklevel=1,
                )
        same_depth = dtype == work.source_dtype and not wanted
        if not same_depth:
            metadata.pop("bits", None)
        scale = (0.0, 1.0) if dtype.kind in "fc" else dtypes.integer_range(dtype)
        scale = work.scale if same_depth and ("bits" in metadata or dtype.kind == "f") else scale
    data, clipped = work.finished(dtype, scale, "fit" if rescale else how)
    return dataclasses.replace(
        source, data=data, channel_axis=work.channel_axis, metadata=metadata
    ), clipped


def _subtype(dtype: DType) -> str:
    subtypes = module_of(BY_EXTENSION[".wav"]).SUBTYPES
    if dtype.name not in subtypes:
        raise ValueError(f"sound cannot be {dtype}; use --dtype {', '.join(subtypes)}")
    return subtypes[dtype.name]


terminal.list_in_help(filter_files, "Steps", steps.help_lines())
