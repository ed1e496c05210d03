"""Runs s3ledger on a Spark cluster.

    spark-submit [--master ...] s3ledger_spark.py sync|usage|errors|charges|report ARGS

ARGS are s3ledger's own. Spark plans, spreads and retries; the s3ledger binary does all else. Only
small JSON orders and the names of files pass through Python. docs/scale.md has the settings.
"""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pyspark import SparkConf, SparkContext, SparkFiles

COMMANDS = ("sync", "usage", "errors", "charges", "report")
TASK_BYTES = 8 << 30
BYTES_PER_RECORD = 600
WRONG_CALL = 2

Json = dict[str, Any]


class StepFailed(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(status, message)
        self.status, self.message = status, message


def tell(message: str) -> None:
    """Writes to spark-submit's own standard error, since it mixes this process's into the result."""
    try:
        with open(f"/proc/{os.getppid()}/fd/2", "a") as errors:
            errors.write(message)
    except OSError:
        sys.stderr.write(message)


def find_binary() -> str:
    """One that was shipped with --files wins over one on the PATH, or in this Python's wheel."""
    places = [SparkFiles.getRootDirectory(), os.environ.get("PATH", ""), sysconfig.get_path("scripts")]
    found = shutil.which("s3ledger", path=os.pathsep.join(places))
    if found is None:
        raise StepFailed(1, "error: there is no s3ledger binary here. Install it, or ship it with --files\n")
    return found


@dataclass(frozen=True)
class Command:
    arguments: list[str]
    directory: str
    # The driver's AWS settings that are no secret, so that every machine talks to the same service.
    environment: dict[str, str]

    def run(self, binary: str, order: Json, output: int | None) -> subprocess.CompletedProcess[str]:
        # On a machine that lacks the driver's directory, relative paths mean the files shipped with --files.
        directory = self.directory if os.path.isdir(self.directory) else SparkFiles.getRootDirectory()
        return subprocess.run(
            [binary, "--task", *self.arguments],
            input=json.dumps(order),
            stdout=output,
            stderr=subprocess.PIPE,
            text=True,
            cwd=directory,
            env={**self.environment, **os.environ},
            check=False,
        )

    def step(self, order: Json, binary: str = "") -> Json:
        ended = self.run(binary or find_binary(), order, subprocess.PIPE)
        if ended.returncode != 0:
            raise StepFailed(ended.returncode, ended.stderr)
        reply: Json = json.loads(ended.stdout)
        return reply

    def spread(self, spark: SparkContext, orders: list[Json]) -> list[Json]:
        """Spark gives one reply for each order, however often it had to run it."""
        return spark.parallelize(orders, len(orders)).map(self.step).collect() if orders else []


def share_out(pieces: Iterable[Json], slots: int, task_bytes: int) -> list[list[Json]]:
    """Groups neighbouring slices into tasks. All pieces of one slice stay together, in their order."""
    slices: defaultdict[int, list[Json]] = defaultdict(list)
    for piece in pieces:
        slices[piece["slice"]].append(piece)
    records = {number: sum(piece["file"]["records"] for piece in alike) for number, alike in slices.items()}
    share = min(sum(records.values()) / slots, task_bytes / BYTES_PER_RECORD)
    tasks: defaultdict[int, list[Json]] = defaultdict(list)
    before = 0
    for number in sorted(slices):
        tasks[int((before + records[number] / 2) / share)].extend(slices[number])
        before += records[number]
    return list(tasks.values())


def scratch_of(spark: SparkContext) -> str:
    scratch = spark.getConf().get("spark.s3ledger.scratch")
    if not scratch and not str(spark.master).startswith("local"):
        advice = "name a folder or s3:// prefix that all machines share: --conf spark.s3ledger.scratch=PLACE"
        raise StepFailed(WRONG_CALL, f"error: {advice}\n")
    return scratch or tempfile.gettempdir()


def task_bytes_of(spark: SparkContext) -> int:
    setting = spark.getConf().get("spark.s3ledger.taskBytes") or str(TASK_BYTES)
    if not setting.isdecimal() or int(setting) == 0:
        raise StepFailed(WRONG_CALL, f"error: spark.s3ledger.taskBytes: `{setting}` is not a number of bytes above 0\n")
    return int(setting)


def run_job(spark: SparkContext, command: Command) -> int:
    binary, slots = find_binary(), max(2, spark.defaultParallelism)
    task_bytes = task_bytes_of(spark)
    plan = command.step({"step": "plan", "scratch": scratch_of(spark), "slots": slots, "task_bytes": task_bytes})
    job = plan["job"]
    try:
        mapped = command.spread(spark, [{"step": "map", "job": job, "objects": task} for task in plan["tasks"]])
        pieces = [piece for reply in [plan, *mapped] for piece in reply["pieces"]]
        shares = share_out(pieces, slots, task_bytes)
        reduced = command.spread(spark, [{"step": "reduce", "job": job, "pieces": share} for share in shares])
        results = {"mapped": [reply["result"] for reply in mapped], "reduced": [reply["result"] for reply in reduced]}
        ended = command.run(binary, {"step": "finish", "job": job, **results}, None)
        tell(ended.stderr)
        return ended.returncode
    finally:
        spark.cancelAllJobs()
        tell(command.run(binary, {"step": "clean", "job": job}, subprocess.PIPE).stderr)


def start_spark(name: str) -> SparkContext:
    # This also connects to the JVM, without which SparkConf would not see what spark-submit was given.
    SparkContext.setSystemProperty("spark.app.name", name)
    # An executor's JVM only starts the binary, so its optimizing compiler would take the cores for no gain.
    conf = SparkConf().setIfMissing("spark.executor.defaultJavaOptions", "-XX:TieredStopAtLevel=1")
    return SparkContext(conf=conf)


def main(arguments: list[str]) -> int:
    if not arguments or arguments[0] not in COMMANDS or {"-h", "--help"} & set(arguments):
        print(__doc__, file=sys.stderr)
        return WRONG_CALL
    prefixes = ("AWS_REGION", "AWS_DEFAULT_REGION", "AWS_ENDPOINT_URL")
    shared = {name: value for name, value in os.environ.items() if name.startswith(prefixes)}
    with start_spark(f"s3ledger {arguments[0]}") as spark:
        spark.setLogLevel("WARN")
        try:
            return run_job(spark, Command(arguments, os.getcwd(), shared))
        except StepFailed as failure:
            tell(failure.message)
            return failure.status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
