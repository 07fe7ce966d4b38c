"""The commands that measure a file's frequencies: spectrum and spectrogram."""

import contextlib
import json
import math
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import numpy as np
from typer import Option

import spectral
from spectral.cli import terminal, words
from spectral.cli.inputs import File, Reader, reads_files
from spectral.cli.terminal import Figure, Json
from spectral.core import checks, lazy
from spectral.core.warning import warn
from spectral.labelled import calls
from spectral.labelled.spectra import FULL_SCALE
from spectral.labelled.work import Work

Segment = Annotated[
    str | None,
    Option(help="The length of the pieces, such as 4096, 50ms or 64x64.  [default: to suit]"),
]
Overlap = Annotated[float, Option(help="The fraction of a segment that the next one shares.")]
Window = Annotated[str, Option(help="A SciPy window, or 'none'.")]
Axes = Annotated[
    str | None, Option(help="The axes to transform, by name or number.  [default: the file's]")
]
Log = Annotated[bool, Option("--log", help="Plot frequency on a logarithmic scale.")]

_PEAKS = 5
_MOMENTS = 10  # the rows that sum up a spectrogram
MOST_LISTED = 8  # channels


def settings(segment: str | None, overlap: float, window: str, axes: str | None) -> dict[str, Any]:
    """Return the options of an analysis, from the command's."""
    options: dict[str, Any] = {"overlap": overlap, "window": None if window == "none" else window}
    written = {"segment": segment, "axes": axes}
    return options | {
        key: words.value_of(text) for key, text in written.items() if text is not None
    }


def averaged(
    function: Callable[..., Any], work: Work, options: dict[str, Any], **others: Work
) -> Any:
    """Run an analysis without the segments that have gaps, or if that is all, on filled gaps."""
    from spectral.analysis.internal import NoSegmentError

    with contextlib.suppress(NoSegmentError):
        result = calls.call(function, work, options | others)
        if any(each.has_gaps for each in (work, *others.values())):
            warn("segments with gaps were left out")
        return result
    warn("its gaps were filled, to take the spectrum")
    others = {key: _filled(each, options) for key, each in others.items()}
    return calls.call(function, _filled(work, options), options | others)


def _filled(work: Work, options: dict[str, Any]) -> Work:
    if not work.has_gaps:
        return work
    return calls.call(spectral.fill_gaps, work, {"axes": options.get("axes")})


def shown(lengths: tuple[int, ...]) -> str:
    """Write the shape of a segment."""
    return "x".join(map(str, lengths))


def listed(channels: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield the first few channels, and then say how many are left."""
    yield from list(channels.items())[:MOST_LISTED]
    if len(channels) > MOST_LISTED:
        print(f"and {len(channels) - MOST_LISTED} more channels, which --json lists")


def plain(values: Any) -> Any:
    """Return an array as lists, with None for what JSON has no number for."""
    return np.ma.masked_invalid(values).tolist()


@reads_files
def spectrum(
    reader: Reader,
    file: File,
    output: Figure = None,
    segment: Segment = None,
    overlap: Overlap = 0.5,
    window: Window = "hann",
    axes: Axes = None,
    peaks: Annotated[int, Option(help="How many to list in each channel.", min=0)] = _PEAKS,
    scaling: Annotated[
        str | None,
        Option(
            help="Plot amplitude, for tones, or density, for noise.  "
            "[default: amplitude for a signal]"
        ),
    ] = None,
    log: Log = False,
    as_json: Json = False,
) -> None:
    """List each channel's strongest tones and its noise, in the file's units, and plot them.

    Example: spectral spectrum take.wav -o spectrum.png
    """
    from spectral.analysis.internal import channels_of

    terminal.check_figure_path(output)
    if scaling is not None:
        checks.choice("--scaling", scaling, ("amplitude", "density"))
    options = settings(segment, overlap, window, axes)
    with terminal.warnings_about(file):
        record = reader.record(file, lazy=False if as_json else None)
        with words.blamed_on(str(file)):
            work = reader.taken_apart(record)
            result = averaged(spectral.analysis.power_spectrum, work, options)
            raw = _raw_figures(work, options) if as_json else {}
    channels = channels_of(result)
    if as_json:
        levels = [{"name": name or None} | _levels(each, peaks) for name, each in channels.items()]
        facts = {"file": str(file), "shape": work.data.shape, "unit": result.frequency_unit}
        print(json.dumps(facts | raw | {"segment": result.segment, "channels": levels}))
    else:
        heading = f"{file}: strongest frequencies ({result.frequency_unit}) and their amplitudes"
        print(terminal.printable(f"{heading}, from segments of {shown(result.segment)}"))
        for name, each in listed(channels):
            print("\n".join(map(terminal.printable, _lines(name, each, peaks))))
    if output:
        scaling = scaling or ("amplitude" if len(result.fs) == 1 else "density")
        drawn = dict(list(channels.items())[:MOST_LISTED]) if len(result.fs) == 1 or log else result
        ax = spectral.plot.power_spectrum(drawn, scaling=scaling, log=log, peaks=min(peaks, 3))
        terminal.save_titled(ax, file, output)


def _levels(channel: "spectral.analysis.PowerSpectrum", count: int) -> dict[str, Any]:
    return {
        "unit": channel.unit,
        "segments": channel.segments,
        "rms": math.sqrt(channel.radial().power.sum()),
        "noise_density": float(np.median(channel.density)),
        "peaks": [
            {
                "frequency": np.atleast_1d(peak.frequency).tolist(),
                "amplitude": peak.amplitude,
                "db": 20 * math.log10(peak.amplitude),
            }
            for peak in channel.peaks(count)
        ],
    }


def _lines(name: str, channel: "spectral.analysis.PowerSpectrum", count: int) -> Iterator[str]:
    from spectral.analysis.internal import clear_peaks, rounded

    levels, unit = _levels(channel, 0), f" {channel.unit}" if channel.unit else ""
    per = "Hz" if channel.frequency_unit == "Hz" else f"({channel.frequency_unit})"
    per += f"^{len(channel.fs)}" * (len(channel.fs) > 1)
    measure = channel.unit if str(channel.unit).isalpha() else f"({channel.unit})"
    yield (
        f"{name}: " * bool(name) + f"rms {levels['rms']:.4g}{unit}, median density "
        f"{levels['noise_density']:.3g} {measure if unit else 'unit'}^2/{per}, "
        f"{channel.segments} segment{'s' * (channel.segments > 1)}"
    )
    width, clear = 3 + 11 * len(channel.fs), clear_peaks(channel, count)
    for peak in channel.peaks(count):
        frequency = ", ".join(f"{part:.8g}" for part in rounded(peak, channel))
        level = f"{20 * math.log10(peak.amplitude):6.1f} dB{'FS' * (channel.unit == FULL_SCALE)}"
        doubt = "  (may be noise)" * (peak not in clear)
        yield f"  {frequency:<{width}}{peak.amplitude:>10.4g}{unit}  {level}{doubt}"


def _raw_figures(work: Work, options: dict[str, Any]) -> dict[str, Any]:
    """Return the JSON keys that describe one unscaled transform of the whole file."""
    given = {key: options.get(key) for key in ("window", "axes")}
    result = calls.call(spectral.analysis.spectrum, _filled(work, options), given)
    radial = {name: values.tolist() for name, values in result.radial()._asdict().items()}
    return {"peaks": _raw_peaks(result), "radial": radial}


def _raw_peaks(result: "spectral.analysis.Spectrum") -> list[dict[str, Any]]:
    """Find the highest local maxima, but for zero frequency and mirror images."""
    shape = tuple(map(len, result.frequencies))
    power = result.power.reshape(*shape, -1).mean(axis=-1)
    highest = power == spectral.maximum_filter(power, 3, mode="wrap")
    places = np.flatnonzero(highest & (power > 1e-20 * power.max()))
    peaks: dict[tuple[float, ...], float] = {}
    for place in places[np.argsort(-power.flat[places])[: 2 * _PEAKS + 1]]:
        at = np.array(
            [
                line[i]
                for line, i in zip(result.frequencies, np.unravel_index(place, shape), strict=True)
            ]
        )
        if at.any():
            peaks.setdefault(
                tuple((at * np.sign(at[at != 0][-1]) + 0.0).tolist()),
                10 * np.log10(power.flat[place]),
            )
    return [{"frequency": at, "db": float(level)} for at, level in list(peaks.items())[:_PEAKS]]


@reads_files
def spectrogram(
    reader: Reader,
    file: File,
    output: Figure = None,
    segment: Segment = None,
    overlap: Overlap = 0.5,
    window: Window = "hann",
    axes: Axes = None,
    log: Log = False,
    as_json: Json = False,
) -> None:
    """Follow a signal's strongest frequency and its level through time, and plot its spectrum.

    Example: spectral spectrogram take.wav --segment 50ms -o spectrogram.png
    """
    from spectral.analysis.internal import names_of, units_of

    terminal.check_figure_path(output)
    with terminal.warnings_about(file):
        record = reader.record(file, lazy=None)
        with words.blamed_on(str(file)):
            work, options = reader.taken_apart(record), settings(segment, overlap, window, axes)
            if axes is None:
                options["axes"] = _time_axis(work)
            result = calls.call(spectral.analysis.spectrogram, work, options)
            strongest, rms = _tracks(result)
    channels = {
        name: {"unit": unit, "strongest": plain(strongest[:, n]), "rms": plain(rms[:, n])}
        for n, (name, unit) in enumerate(zip(names_of(result), units_of(result), strict=True))
    }
    if as_json:
        facts = {"file": str(file), "unit": result.frequency_unit, "segment": result.segment}
        tracks = [{"name": name or None} | each for name, each in channels.items()]
        print(json.dumps(facts | {"times": result.times.tolist(), "channels": tracks}))
    else:
        heading = f"{file}: {len(result.times)} segments of {shown(result.segment)}"
        print(
            terminal.printable(f"{heading}; the loudest in each part, in {result.frequency_unit}")
        )
        for name, each in listed(channels):
            print("\n".join(map(terminal.printable, _moments(name, result.times, **each))))
    if output:
        terminal.save_titled(
            _draw_channels(result, list(channels)[:MOST_LISTED], log), file, output
        )


def _time_axis(work: Work) -> int:
    """Return the axis of time, or else the only one that is not of channels."""
    timed = [number for number, axis in enumerate(work.axes) if axis.role == "t"]
    found = timed or [number for number in range(work.data.ndim) if number != work.channel_axis]
    if len(found) != 1:
        raise ValueError(
            "a spectrogram runs along one axis, and none of these is time; choose one with --axes, "
            "or use spectral spectrum"
        )
    return found[0]


def _tracks(result: "spectral.analysis.Spectrogram") -> tuple[Any, Any]:
    """Return each segment's highest bin and its rms, shaped (times, channels)."""
    density = result.density.reshape(*result.density.shape[:2], -1)
    highest, totals = density.argmax(axis=0), density.sum(axis=0, dtype=float)
    if lazy.is_lazy(density):
        import dask

        highest, totals = dask.compute(highest, totals)
    strongest = np.where(totals > 0, result.frequencies[0][highest], np.nan)
    return strongest, np.sqrt(totals * result.fs[0] / result.segment[0])


def _moments(name: str, times: Any, unit: str | None, strongest: Any, rms: Any) -> Iterator[str]:
    yield f"{name + ':' * bool(name):<14}{'time':>10}{'strongest':>14}{'rms':>12}"
    for part in np.array_split(range(len(times)), min(_MOMENTS, len(times))):
        at = max(part, key=lambda n: -1 if rms[n] is None else rms[n])
        frequency = "-" if strongest[at] is None else f"{strongest[at]:.6g}"
        level = f"{'gap':>12}" if rms[at] is None else f"{rms[at]:>12.4g} {unit or ''}"
        yield f"{times[at]:>24.6g}{frequency:>14}{level}".rstrip()


def _draw_channels(result: "spectral.analysis.Spectrogram", names: list[str], log: bool) -> Any:
    """Give each channel a panel, and return the first."""
    import matplotlib.pyplot as plt

    size = (9, 1.2 + 3 * len(names))
    panels = plt.subplots(len(names), figsize=size, layout="constrained", squeeze=False)[1][:, 0]
    for number, (name, ax) in enumerate(zip(names, panels, strict=True)):
        spectral.plot.spectrogram(result, log=log, channel=number, ax=ax)
        ax.set_title(terminal.printable(name), loc="left", size="medium", parse_math=False)
    return panels[0]
