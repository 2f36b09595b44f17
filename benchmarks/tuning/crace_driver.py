"""Runs crace, with its defaults, in the working folder. Its runner asks the benchmark for each run."""

import asyncio
import sys
from pathlib import Path

from crace.configurator.crace import Crace
from crace.containers.scenario import Scenario

RUNNER = """#!/bin/sh
seed=$3 instance=${4##*/}
shift 4
echo RUN "$instance" "$seed" "$@" > asks
read -r cost < answers
echo "$cost"
"""


def main(instances, runs, seed):
    Path("Instances").mkdir()
    for number in range(int(instances)):
        Path("Instances", str(number)).touch()
    Path("target-runner").write_text(RUNNER)
    Path("target-runner").chmod(0o755)
    Path("scenario.txt").write_text(f'maxExperiments = {runs}\nseed = {seed}\nconfigurationsFile = "./default.txt"\n')
    sleep = asyncio.sleep
    asyncio.sleep = lambda seconds: sleep(seconds / 200)  # it looks for a finished run only once a second
    configurator = Crace(Scenario.from_input(scenario_file=str(Path("scenario.txt").resolve())))
    configurator.run()
    best = configurator.get_elite_configurations()[0]
    Path("asks").write_text(f"BEST 0 0 {best.cmd}\n")


main(*sys.argv[1:])
