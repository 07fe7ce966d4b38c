"""Race a field and list its jobs, worst first: ``python -m benchmarks.field SEED``."""

import argparse
import re

from benchmarks.field import racing, report

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("seed", type=int)
parser.add_argument("--jobs", type=int, default=100)
parser.add_argument("--threads", type=int, nargs="+", default=[1])
parser.add_argument("--only", metavar="PATTERN", default="")
arguments = parser.parse_args()
drawn = racing.draw(arguments.seed, arguments.jobs)
jobs = [job for job in drawn if re.search(arguments.only, f"{job.family} {job}")]
print(report.tables(jobs, arguments.threads, worst=len(jobs)))
