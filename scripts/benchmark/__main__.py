"""Measure speed and memory, and print Markdown tables."""

import argparse
from functools import partial
from pathlib import Path

from scripts.benchmark import answers, commands, feeding, iterations, rivals

PARTS = {
    "iteration": iterations.by_move,
    "moves": iterations.worth_of_moves,
    "bridges": iterations.worth_of_bridges,
    "growth": iterations.growth,
    "rivals": rivals.compare,
    "commands": commands.whole_commands,
    "tied": answers.tied_columns,
    "2d": answers.case_2d,
    "chains": answers.many_chains,
    "populations": answers.single_populations,
    "predict": commands.few_new_rows,
    "limits": answers.time_limits,
    "study": answers.whole_study,
    "driver": feeding.chains_fed,
    "long": partial(commands.long_table, 30_000),
    "longest": partial(commands.long_table, 200_000),
    "memory": commands.driver_memory,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=list(PARTS), default=list(PARTS))
    parser.add_argument(
        "--tables", nargs="+", type=Path, default=[], help="also time `launch` on these files, by two seeds"
    )
    options = parser.parse_args()
    parts = {name: PARTS[name] for name in options.only}
    if options.tables:
        parts["tables"] = partial(answers.real_tables, options.tables)
    for part, lines in parts.items():
        print(f"\n## {part}\n")
        for number, line in enumerate(lines()):
            if not number:
                print(f"| {' | '.join(line)} |\n" + "|---" * len(line) + "|")
            print(f"| {' | '.join(line.values())} |", flush=True)


if __name__ == "__main__":
    main()
