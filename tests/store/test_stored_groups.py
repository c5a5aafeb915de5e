import itertools

import numpy as np
import pandas as pd

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.safe import csv_text
from dpmvs_dist.posterior.tables import membership_table
from dpmvs_dist.settings import Settings
from dpmvs_dist.store.contents import MEMBERSHIPS
from dpmvs_dist.store.run import RunFolder


def test_a_counted_tables_stored_groups_come_back_for_each_case(tmp_path):
    patterns = pd.DataFrame(itertools.product(["no", "yes"], repeat=3), columns=["a", "b", "c"])
    columns = ColumnOptions(counts="n")
    dataset = read_dataset(patterns.assign(n=[9, 3, 4, 2, 5, 1, 6, 8]), columns)
    run = RunFolder.create(tmp_path / "run", dataset, Settings(columns=columns, categories="classes"))
    labels = np.repeat([1, 2], [18, 20])
    table = membership_table(dataset, np.eye(2)[labels - 1], outlier=False, outlier_probability=0.0)
    run.write_result(MEMBERSHIPS, csv_text(dataset.by_source_row(table)))
    assert run.last_groups().labels.tolist() == labels.tolist()
