"""The CPU time that driver and broker spend on a segment, and so how many chains they can feed.

    python scripts/driver_cost.py [CASE ...]

Each case runs on a private Ray. Start-up is left out: the count begins once every chain is past warm-up.
"""

import argparse
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress

import psutil

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.runner.driving.driver import run_chains
from dpmvs_dist.runner.events import Listener
from dpmvs_dist.settings import Settings
from dpmvs_dist.store.run import RunFolder
from dpmvs_dist.study.simulation.cases import simulate

WARMUP = 200


class Meter(Listener):
    """Reads the CPU clocks of this process, the broker and the actors at two moments."""

    def __init__(self, segments: int) -> None:
        self.wanted, self.segments = segments, 0
        self.readings: list[dict[str, float]] = []
        self._last = 0

    def progress(self, iterations: Sequence[int], target: int, next_check: int | None) -> None:
        if min(iterations) < 10 * WARMUP or sum(iterations) == self._last:
            return
        self._last = sum(iterations)
        if self.segments in (0, self.wanted):
            self.readings.append(clocks() | {"iterations": self._last})
        if self.segments == self.wanted:
            raise KeyboardInterrupt
        self.segments += 1


def clocks() -> dict[str, float]:
    (broker,) = psutil.Process().children()
    actors = [p for p in broker.children(recursive=True) if "ChainActor" in "".join(p.cmdline()[:1])]
    return {
        "driver": time.process_time(),
        "broker": sum(broker.cpu_times()[:2]),
        "actors": sum(sum(actor.cpu_times()[:2]) for actor in actors),
    }


def measure(name: str, chains: int, segments: int) -> dict[str, float]:
    case, meter = simulate(name, 1), Meter(segments)
    settings = Settings(seed=1, chains=chains, iterations=10**8, warmup=WARMUP, columns=case.options)
    with tempfile.TemporaryDirectory() as out:
        run = RunFolder.create(out, read_dataset(case.data, case.options), settings)
        with run.lock(), suppress(KeyboardInterrupt):
            run_chains(run, address="local", listener=meter)
    first, last = meter.readings
    return {part: (last[part] - first[part]) / segments for part in first}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=["1a", "clinic"])
    parser.add_argument("--chains", type=int, default=2)
    parser.add_argument("--segments", type=int, default=40)
    options = parser.parse_args()
    print("| table | iterations | actor | driver | broker | share | chains fed |\n" + "|---" * 7 + "|")
    for name in options.cases:
        cost = measure(name, options.chains, options.segments)
        times = " | ".join(f"{1000 * cost[part]:.0f} ms" for part in ("actors", "driver", "broker"))
        share = (cost["driver"] + cost["broker"]) / (cost["driver"] + cost["broker"] + cost["actors"])
        fed = cost["actors"] / max(cost["driver"], cost["broker"])
        print(f"| `{name}` | {cost['iterations']:,.0f} | {times} | {share:.1%} | {fed:.0f} |", flush=True)


if __name__ == "__main__":
    main()
