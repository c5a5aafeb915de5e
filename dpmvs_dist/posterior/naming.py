"""What the user calls the groups, and which of them the others are compared with."""

from itertools import combinations

import pandas as pd
from pydantic import BaseModel, ConfigDict


class Naming(BaseModel):
    model_config = ConfigDict(frozen=True)

    names: list[str] = []  # of every group, or none if the user gave none
    reference: int | None = None

    def name(self, cluster: int) -> str:
        return self.names[cluster - 1] if self.names else f"Group {cluster}"

    def named(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table with the names beside each column of group numbers; as it is if there are none."""
        if not self.names or "cluster" not in table:
            return table
        table, names = table.rename(columns={"name": "name_id"}), dict(enumerate(self.names, 1))  # an id's
        table.insert(after := list(table).index("cluster") + 1, "name", table["cluster"].map(names))
        if "versus" in table.columns[after + 1 : after + 2]:
            table.insert(after + 2, "versus_name", table["versus"].map(names))
        return table


def pairs(count: int, reference: int | None) -> list[tuple[int, int]]:
    """Each group and the one it is against, from 0: the reference, or without one every larger group."""
    if reference is None:
        return [(group, versus) for versus, group in combinations(range(count), 2)]
    return [(group, reference - 1) for group in range(count) if group != reference - 1]
