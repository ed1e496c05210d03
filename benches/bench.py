"""Runs s3ledger and its peers in turns on the same files, checks that their totals agree, and prints ratios."""

import argparse
import os
import random
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from peers import QUERIES

HERE = Path(__file__).resolve().parent
PEERS = ("polars", "duckdb", "chdb")
USAGE = "s3ledger usage --quiet --format csv"
# Loopback only, with keys that open nothing.
ENVIRONMENT = {
    **{name: value for name, value in os.environ.items() if not name.startswith("AWS_")},
    "AWS_ACCESS_KEY_ID": "bench",
    "AWS_SECRET_ACCESS_KEY": "bench",
    "AWS_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "SPARK_LOCAL_IP": "127.0.0.1",
    "no_proxy": "127.0.0.1",
}


@dataclass
class Result:
    rounds: list[float]
    megabytes: float
    output: str

    @property
    def seconds(self) -> float:
        return statistics.median(self.rounds)

    def __truediv__(self, other: "Result") -> float:
        """Round by round, since shared cores slow down for many seconds at a time."""
        return statistics.median(ours / theirs for ours, theirs in zip(self.rounds, other.rounds, strict=True))

    def totals(self) -> list[tuple[str, ...]]:
        """Name, count and bytes of each row, from a peer's output or from s3ledger's."""
        # spark-submit mixes Python's warnings into the output.
        rows = [line.split(",") for line in self.output.splitlines() if line.count(",") >= 2]
        return sorted((row[0], row[1], row[3 if len(row) > 3 else 2]) for row in rows if row[1].isdigit())


Results = dict[str, Result]


def measure(command: str) -> Result:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(command, shell=True, stdout=output, stderr=errors, env=ENVIRONMENT)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        output.seek(0)
        errors.seek(0)
        if status != 0:
            sys.exit(f"{command} failed:\n{errors.read()[-2000:]}")
        return Result([seconds], usage.ru_maxrss / 1000, output.read())


def peer(name: str, work: str, *paths: Path) -> str:
    return f"python {HERE / 'peers.py'} {name} {work} {shlex.join(map(str, paths))}"


def agree(results: Results, *names: str) -> None:
    if not results[names[0]].totals():
        sys.exit(f"{names[0]} gave no totals")
    for name in names[1:]:
        if results[name].totals() != results[names[0]].totals():
            sys.exit(f"{name} and {names[0]} disagree:\n{results[name].output}\n{results[names[0]].output}")


def fastest(results: Results, *names: str) -> Result:
    return min((results[name] for name in names), key=lambda result: result.seconds)


def ratio(what: str, value: float, target: str) -> None:
    print(f"  => {what}: {value:.2f} (target: {target})", flush=True)


def size(path: Path) -> int:
    return sum(file.stat().st_size for file in [path, *path.rglob("*")] if file.is_file())


@dataclass
class Bench:
    data: Path
    rounds: int
    ip_ranges: Path | None

    def logs(self, records: int, files: int, days: int = 7) -> Path:
        folder = self.data / f"{records}-in-{files}-over-{days}"
        if not folder.exists():
            partial = folder.with_suffix(".partial")
            subprocess.run(["generate", "bench", partial, str(records), str(files), str(days)], check=True)
            partial.rename(folder)
            os.sync()
        return folder

    def race(self, commands: dict[str, str], rounds: int = 0, leftovers: dict[str, Path] | None = None) -> Results:
        """Gives each command's median time, with its files in the page cache and its leftovers removed first."""
        runs: dict[str, list[Result]] = {name: [] for name in commands}
        for folder in {
            word for command in commands.values() for word in command.split() if word.startswith(str(self.data))
        }:
            subprocess.run(f"find {folder} -type f -exec cat {{}} + >/dev/null 2>&1", shell=True, check=False)
        for seed in range(min(rounds or self.rounds, self.rounds)):
            # A command is faster after one that freed much memory, so none keeps its place.
            for name, command in random.Random(seed).sample(list(commands.items()), len(commands)):
                if leftovers and name in leftovers:
                    shutil.rmtree(leftovers[name], ignore_errors=True)
                runs[name].append(measure(command))
        results = {}
        for name, taken in runs.items():
            result = Result([run.seconds for run in taken], max(run.megabytes for run in taken), taken[-1].output)
            results[name] = result
            spread = f"({min(result.rounds):.2f} to {max(result.rounds):.2f})"
            print(f"  {name:<36} {result.seconds:8.2f} s {spread:<18} {result.megabytes:6.0f} MB", flush=True)
        return results

    def raw(self) -> None:
        """2 million records in 200 files"""
        logs = self.logs(2_000_000, 200)
        commands = {
            "wc -l": f"find {logs} -type f | xargs -n 20 -P {os.cpu_count()} wc -l",
            "usage, 1 thread": f"{USAGE} {logs} --threads 1",
            "usage, 2 threads": f"{USAGE} {logs} --threads 2",
            "usage, one file": f"{USAGE} {self.joined(logs)}",
            **({"charges": f"s3ledger charges {logs} --quiet --ip-ranges {self.ip_ranges}"} if self.ip_ranges else {}),
            "usage": f"{USAGE} {logs}",
            "report": f"s3ledger report {logs} --quiet",
            **{name: peer(name, "usage", logs) for name in PEERS},
        }
        results = self.race(commands)
        agree(results, "usage", "usage, one file", "usage, 1 thread", *PEERS)
        usage, best = results["usage"], fastest(results, *PEERS)
        ratio("fastest peer / usage", best / usage, "4")
        ratio("usage / wc -l", usage / results["wc -l"], "none")
        ratio("one file / 200 files", results["usage, one file"] / usage, "at most 1.15")
        ratio("fastest peer / report", best / results["report"], "1.5")
        ratio("1 thread / 2 threads", results["usage, 1 thread"] / results["usage, 2 threads"], "1.8")
        if self.ip_ranges:
            ratio("charges / usage", results["charges"] / usage, "at most 1.5")

    def joined(self, logs: Path) -> Path:
        whole = self.data / f"{logs.name}.log"
        if not whole.exists():
            subprocess.run(
                f"cat {logs}/* > {whole}.partial && mv {whole}.partial {whole} && sync", shell=True, check=True
            )
        return whole

    def small(self) -> None:
        """400,000 records in 40,000 files"""
        logs = self.logs(400_000, 40_000)
        results = self.race({"usage": f"{USAGE} {logs}", **{name: peer(name, "usage", logs) for name in PEERS}}, 5)
        agree(results, "usage", *PEERS)
        ratio("fastest peer / usage", fastest(results, *PEERS) / results["usage"], "10")

    def query(self) -> None:
        """The top ten addresses by bytes, in 2 million raw records"""
        logs = self.logs(2_000_000, 200)
        ours = f"s3ledger query '{QUERIES['top']}' {logs} --quiet --format csv"
        results = self.race({"query": ours, **{name: peer(name, "top", logs) for name in PEERS}})
        agree(results, "query", *PEERS)
        ratio("fastest peer / query", fastest(results, *PEERS) / results["query"], "2")

    def sync(self) -> None:
        """2 million records to zstd Parquet"""
        logs, store = self.logs(2_000_000, 200), self.data / "store"
        outputs = {name: self.data / f"{name}.parquet" for name in ("polars", "duckdb")}
        commands = {name: peer(name, "convert", logs, output) for name, output in outputs.items()}
        results = self.race({"sync": f"s3ledger sync {logs} --store {store} --quiet", **commands}, 0, {"sync": store})
        stored = {
            str(path): measure(peer("duckdb", "parquet-usage", path))
            for path in [store / "logs/*/*.parquet", *outputs.values()]
        }
        agree({"raw": measure(f"{USAGE} {logs}"), **stored}, "raw", *stored)
        ratio("faster peer / sync", fastest(results, *outputs) / results["sync"], "1.5")
        print(
            f"  store {size(store) / 1e6:.0f} MB",
            *(f"{name} {size(path) / 1e6:.0f} MB" for name, path in outputs.items()),
            sep=", ",
        )
        ratio("store / smaller peer's file", size(store) / min(map(size, outputs.values())), "at most 1.10")

    def large(self) -> None:
        """20 million records, all of one day"""
        few, many, store = self.logs(2_000_000, 200), self.logs(20_000_000, 2000, 1), self.data / "store"
        commands = {
            "usage, 2 million": f"{USAGE} {few}",
            "usage, 20 million": f"{USAGE} {many}",
            "--keep-duplicates, 2 million": f"{USAGE} {few} --keep-duplicates",
            "--keep-duplicates, 20 million": f"{USAGE} {many} --keep-duplicates",
        }
        results = self.race(commands, 7)
        ratio(
            "20 million / 2 million",
            results["usage, 20 million"] / results["usage, 2 million"],
            "at most 12",
        )
        self.race({"sync": f"s3ledger sync {many} --store {store} --quiet"}, 1, {"sync": store})
        ours = f"s3ledger query '{QUERIES['top']}' {store} --quiet --format csv"
        results = self.race(
            {
                "query on the store": ours,
                "duckdb on the store": peer("duckdb", "parquet-top", store / "logs/*/*.parquet"),
            }
        )
        agree(results, *results)
        ratio(
            "query / duckdb",
            results["query on the store"] / results["duckdb on the store"],
            "at most 1.5",
        )

    def s3(self) -> None:
        """40,000 objects from a server on loopback that adds 20 ms to each request"""
        logs = self.logs(400_000, 40_000)
        in_memory = "/dev/shm" if Path("/dev/shm").exists() and shutil.disk_usage("/dev/shm").free > 1 << 30 else None
        with (
            subprocess.Popen(["serve", logs], stdout=subprocess.PIPE, text=True) as server,
            tempfile.TemporaryDirectory(dir=in_memory) as scratch,
        ):
            try:
                endpoint, copies = (
                    f"--endpoint-url {server.stdout and server.stdout.readline().strip()}",
                    Path(scratch, "copies"),
                )
                commands = {
                    "usage": f"{USAGE} s3://logs/ {endpoint}",
                    "s5cmd cp": f"s5cmd --log error {endpoint} cp 's3://logs/*' {copies}/",
                }
                results = self.race(commands, 3, {"s5cmd cp": copies})
                agree({"s3": results["usage"], "copies": measure(f"{USAGE} {copies}")}, "s3", "copies")
            finally:
                server.kill()
        ratio("s5cmd / usage", results["s5cmd cp"] / results["usage"], "1.5")

    def spark(self) -> None:
        """20 million records on two executors of one core each"""
        logs, submit = (
            self.logs(20_000_000, 2000, 1),
            "spark-submit --master 'local-cluster[2,1,1024]' --conf spark.ui.enabled=false",
        )
        job = f"{submit} {HERE.parent / 'spark/s3ledger_spark.py'} usage {logs} --quiet --format csv"
        results = self.race(
            {"the job's usage": job, "Spark SQL": f"{submit} {HERE / 'peers.py'} spark usage {logs}"}, 3
        )
        agree(results, *results)
        ratio("Spark SQL / the job", results["Spark SQL"] / results["the job's usage"], "3")


def main() -> None:
    names = ["raw", "small", "query", "sync", "s3", "large", "spark"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"any of {', '.join(names)} (default: raw; `all` runs all)"
    )
    parser.add_argument("--data", type=Path, required=True, help="where the generated logs are kept")
    parser.add_argument("--rounds", type=int, default=25)
    parser.add_argument("--ip-ranges", type=Path, help="AWS's ip-ranges.json, to measure `charges` too")
    arguments = parser.parse_args()
    chosen = names if arguments.names == ["all"] else arguments.names or ["raw"]
    if unknown := set(chosen) - set(names):
        parser.error(f"there is no benchmark called {', '.join(unknown)}")
    if "s3" in chosen and not shutil.which("s5cmd"):
        parser.error("the s3 benchmark needs s5cmd on the PATH, or micromamba to install it from conda-forge")
    bench = Bench(arguments.data, arguments.rounds, arguments.ip_ranges)
    for name in chosen:
        run: Callable[[], None] = getattr(bench, name)
        print(f"{name}: {run.__doc__}", flush=True)
        run()


if __name__ == "__main__":
    main()
