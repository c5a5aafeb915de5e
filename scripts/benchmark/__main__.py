"""Measure speed and memory, and print Markdown tables."""

import argparse

from scripts.benchmark import commands, iterations, rivals

PARTS = {
    "iteration": iterations.by_move,
    "moves": iterations.worth_of_moves,
    "bridges": iterations.worth_of_bridges,
    "search": iterations.worth_of_search,
    "growth": iterations.growth,
    "rivals": rivals.compare,
    "commands": commands.whole_commands,
    "memory": commands.driver_memory,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    for part in parser.parse_args().only:
        print(f"\n## {part}\n")
        for number, line in enumerate(PARTS[part]()):
            if not number:
                print(f"| {' | '.join(line)} |\n" + "|---" * len(line) + "|")
            print(f"| {' | '.join(line.values())} |", flush=True)


if __name__ == "__main__":
    main()
