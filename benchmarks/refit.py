"""Print fresh values for the shipped costs: ``python -m benchmarks.refit``."""

from spectral.engine import calibration

_ROUNDS = 5


def main() -> None:
    trials = calibration.trials()
    trials += [trial._replace(dtype="float64") for trial in trials[::3]]
    rounds = [[calibration.measure(trial) for trial in trials] for _ in range(_ROUNDS)]
    timings = [min(runs, key=lambda run: run[1]) for runs in zip(*rounds, strict=True) if all(runs)]
    for kind, nanoseconds in calibration.fit(timings).items():
        print(f'"{kind}": {float(f"{nanoseconds:.3g}")},')


if __name__ == "__main__":
    main()
