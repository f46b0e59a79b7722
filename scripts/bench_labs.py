"""The benchmarks of running labs and of whole networks, which `bench.py` runs."""

import json
import os
import random
import statistics
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from labs import QKDLAB, eventually, example, lab, qkdlab


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def own_mb(pid: int) -> float:
    """Its resident memory, with each shared page divided among those who share it."""
    rollup = Path(f"/proc/{pid}/smaps_rollup").read_text()
    return int(rollup.partition("Pss:")[2].split()[0]) * 1024 / 1e6


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def load(folder: Path, master: str, slave: str, keys: int) -> Any:
    """Has 8 clients get and collect keys, and check that the ends agree."""
    command = [str(Path(QKDLAB).parent / "examples/etsi-load"), master, slave, "8", str(keys)]
    status = json.dumps(qkdlab("status", folder))
    return json.loads(subprocess.check_output(command, input=status, text=True))


def etsi() -> None:
    stock = "--pace fast --set keys.policy=watermark --set keys.high_bits=20000000"
    for name, slave, keys in (("pair", "bob", 15000), ("chain", "relay3", 6000)):
        with lab(example(name), stock) as folder:

            def is_stocked() -> bool:
                return all(link["stored_bits"] >= 2e7 for link in qkdlab("status", folder)["links"])

            eventually(is_stocked, "the stores are full")
            runs = [load(folder, "alice", slave, keys) for _ in range(5)]
            rate, p99 = (statistics.median(r[k] for r in runs) for k in ("keys_per_s", "p99_ms"))
            print(f"alice to {slave}: {rate:.0f} keys a second, two calls each; p99 {p99:.1f} ms")


def memory() -> None:
    with lab(example("pair"), "--pace fast --set keys.policy=watermark") as folder:
        pids = [node["pid"] for node in qkdlab("status", folder)["nodes"]]
        time.sleep(1)
        before = sum(map(cpu_s, pids))
        time.sleep(10)
        share = (sum(map(cpu_s, pids)) - before) / 10 / len(pids)
        print(f"idle node: {max(map(resident_mb, pids)):.1f} MB, {share:.2%} of a core")
    refill = "--set keys.low_bits=500000 --set keys.high_bits=1000000 --set keys.block_bits=200000"
    with lab(example("pair"), f"--pace fast --set keys.policy=watermark {refill}") as folder:
        pids = [node["pid"] for node in qkdlab("status", folder)["nodes"]]
        for step in range(1, 9):
            load(folder, "alice", "bob", 200_000)
            print(f"after {step * 200_000} keys:", *(f"{resident_mb(pid):.1f} MB" for pid in pids))


def reroute() -> None:
    with lab(example("ring")) as folder:
        times = []
        for _ in range(11):
            route = qkdlab("request", folder)["requests"][0]["route"]
            start = time.perf_counter()
            qkdlab(f"link cut {route[1]} bob", folder)
            qkdlab("request --bits 10000", folder)
            times.append(time.perf_counter() - start)
            qkdlab(f"link restore {route[1]} bob", folder)
        print(f"from a cut to a fresh key the other way: {statistics.median(times):.2f} s")


def rated() -> None:
    """Links that are given by their rate, at real-time pace."""
    stock = "--set key_rate_bps=planned --set keys.policy=continuous --set keys.capacity_bits"
    with lab(example("madrid"), f"{stock}=134217728") as folder:

        def levels() -> tuple[float, Any]:
            return time.perf_counter(), qkdlab("status", folder)["links"]

        start, before = levels()
        time.sleep(10)
        end, after = levels()
        for first, last in zip(before, after, strict=True):
            measured = (last["stored_bits"] - first["stored_bits"]) / (end - start)
            share = measured / last["key_rate_bps"]
            print(f"{last['endpoints']}: {measured:,.0f} bit/s, {share:.3f} of its plan")
    with lab(example("madrid"), f"{stock}=1048576") as folder:
        status = qkdlab("status", folder)
        pids = [process["pid"] for process in [status["controller"], *status["nodes"]]]
        eventually(
            lambda: all(link["stored_bits"] == 1 << 20 for link in levels()[1]), "it is full"
        )
        idle_from = sum(map(cpu_s, pids))
        time.sleep(10)
        print(f"Madrid, idle and full: {(sum(map(cpu_s, pids)) - idle_from) / 10:.1%} of a core")
        runs = [load(folder, "Quiron", "Distrito", 2000) for _ in range(5)]
        rate, p99 = (statistics.median(r[k] for r in runs) for k in ("keys_per_s", "p99_ms"))
        print(f"Quiron to Distrito: {rate:.0f} keys a second; p99 {p99:.1f} ms")
    with lab(example("pair"), "--set key_rate_bps=115.8e6") as folder:
        start = time.perf_counter()
        qkdlab("request --bits 1e8 --count 20 --parallel 2", folder)
        print(f"at 115.8 Mbit/s: {2000 / (time.perf_counter() - start):.1f} Mbit/s delivered")


def routes() -> None:
    timer = Path(QKDLAB).parent / "examples/route-times"
    for size in (1000, 10000):
        subprocess.run(timer, input=example(f"mesh --nodes {size} --seed 1"), text=True, check=True)


def scale() -> None:
    for size in (20, 200, 1000):
        start = time.perf_counter()
        with lab(example(f"mesh --nodes {size} --seed 1")) as folder:
            ready_s = time.perf_counter() - start
            status = qkdlab("status", folder)
            controller, pids = status["controller"]["pid"], [n["pid"] for n in status["nodes"]]
            idle_from = cpu_s(controller)
            time.sleep(5)
            busy_from, chance = cpu_s(controller), random.Random(1)
            pairs = [chance.sample(range(1, size + 1), 2) for _ in range(size)]
            asks = [f"request --from node{a} --to node{b} --bits 256 --log error" for a, b in pairs]
            start = time.perf_counter()
            with ThreadPoolExecutor(2) as pool:
                # `request` fails unless the two ends report the same key.
                list(pool.map(lambda args: qkdlab(args, folder), asks))
            print(
                f"{size} nodes, {len(status['links'])} links: ready in {ready_s:.1f} s;",
                f"{len(pairs)} keys right in {time.perf_counter() - start:.0f} s;",
                f"{sum(map(own_mb, [controller, *pids])):.0f} MB in all;",
                f"largest node {max(map(resident_mb, pids)):.1f} MB;",
                f"controller {resident_mb(controller):.1f} MB,",
                f"{(busy_from - idle_from) / 5:.1%} of a core when idle,",
                f"{1000 * (cpu_s(controller) - busy_from) / len(pairs):.1f} ms a key",
                flush=True,
            )
