import gzip
import struct

import numpy as np
import pandas as pd
import pytest
import rdata
from rdata.conversion import convert_python_to_r_data
from rdata.unparser import unparse_file

from dpmvs_dist.errors import InputError
from tests.data.tables import column, kinds, mixed, noise, read, warned


def for_r(frame):
    texts = [name for name in frame if frame[name].dtype.kind == "O" and frame[name].dtype != "category"]
    return frame.astype(dict.fromkeys(texts, object)).set_axis(pd.RangeIndex(1, len(frame) + 1))


def attach(vector, attributes):
    vector.attributes = convert_python_to_r_data(attributes, file_type="rda").object
    vector.info.attributes, vector.info.object = True, "class" in attributes
    return vector.attributes


def write_with(path, frame, **attributes):
    """An .rds file whose last column has these attributes, which rdata's writer cannot give it."""
    data = convert_python_to_r_data(for_r(frame))
    attach(data.object.value[-1], {key.rstrip("_"): np.array(value) for key, value in attributes.items()})
    unparse_file(path, data, file_type="rds")
    return path


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", None])
def test_a_data_frame_reads_like_the_same_table_elsewhere(tmp_path, compression):
    rdata.write_rds(tmp_path / "t.rds", for_r(mixed()), compression=compression)
    assert read(tmp_path / "t.rds").fingerprint() == read(mixed()).fingerprint()


def test_a_workspace_gives_its_first_data_frame_or_the_one_named(tmp_path):
    path = tmp_path / "work.RData"
    rdata.write_rda(path, {"n": np.arange(3), "first": for_r(noise(20)), "second": for_r(noise(30))})
    assert (read(path).n_rows, read(path, sheet="second").n_rows) == (20, 30)
    assert warned(read(path), "--sheet", '"second"')


def test_an_ordered_factor_keeps_its_order_and_its_missing_cells(tmp_path):
    frame = noise(40).assign(x=pd.array([3, 1, None, 2] * 10, dtype="Int32"))
    path = write_with(
        tmp_path / "t.rds", frame, levels=["twinge", "ache", "agony"], class_=["ordered", "factor"]
    )
    found = column(read(path), "x")
    assert (found.kind, found.levels, found.missing) == ("ordinal", ("twinge", "ache", "agony"), 10)


@pytest.mark.parametrize(
    ("levels", "kind", "ordered"),
    [
        (["twinge", "ache", "agony"], "nominal", ("twinge", "ache", "agony")),
        (["high", "low", "medium"], "ordinal", ("low", "medium", "high")),
        (["1", "2", "3"], "nominal", ("1", "2", "3")),
    ],
)
def test_a_plain_factor_is_a_scale_only_by_its_words_or_if_set(tmp_path, levels, kind, ordered):
    frame = noise(40).assign(x=np.resize([3, 1, 2], 40).astype("int32"))
    path = write_with(tmp_path / "t.rds", frame, levels=levels, class_=["factor"])
    assert (kinds(read(path))["x"], column(read(path, ordinal="x"), "x").levels) == (kind, ordered)


def test_havens_value_labels_and_missing_codes_are_used(tmp_path):
    data = convert_python_to_r_data(for_r(noise(40).assign(x=[3.0, 1, 9, 2] * 10)))
    labels = {
        "labels": np.array([1.0, 2, 3]),
        "na_values": np.array([9.0]),
        "class": np.array(["haven_labelled"]),
    }
    attributes = attach(data.object.value[-1], labels)
    attach(attributes.value[0], {"names": np.array(["low", "medium", "high"])})
    unparse_file(tmp_path / "t.rds", data, file_type="rds")
    found = column(read(tmp_path / "t.rds"), "x")
    assert (found.kind, found.levels, found.missing) == ("ordinal", ("low", "medium", "high"), 10)


def test_dates_and_row_names_are_not_modelled(tmp_path):
    path = write_with(tmp_path / "t.rds", noise(9).assign(x=np.arange(9.0) ** 2), class_=["Date"])
    assert (kinds(read(path))["x"], read(path).frame["x"][2]) == ("excluded", "1970-01-05")
    rdata.write_rds(path, noise(3).set_axis(pd.Index(["u", "v", "w"], dtype=object)))
    assert read(path).ids.tolist() == ["u", "v", "w"]


def test_another_object_or_half_a_file_is_refused(tmp_path):
    path = tmp_path / "t.rds"
    rdata.write_rds(path, np.arange(5.0))
    with pytest.raises(InputError, match="no data frame"):
        read(path)
    rdata.write_rds(path, for_r(mixed()))
    path.write_bytes(gzip.decompress(path.read_bytes())[:300])
    with pytest.raises(InputError, match="cannot be read as R data"):
        read(path)


# R's serialisation, written out as R 4 writes it, for what rdata's writer cannot give.
def whole(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def text(word):
    return whole(0x40009, len(word)) + word.encode()


def pairs(**objects):
    return b"".join(whole(0x402, 1) + text(name) + one for name, one in objects.items()) + whole(254)


def compact(kind, state):
    about = whole(2, 1) + text(kind) + whole(2, 1) + text("base") + whole(2, 13, 1, 13, 254)
    return whole(238) + about + state + whole(254)


def data_frame(rows, **columns):
    names = whole(16, len(columns)) + b"".join(map(text, columns))
    about = {
        "names": names,
        "class": whole(16, 1) + text("data.frame"),
        "row.names": whole(13, 2, -(2**31), -rows),
    }
    return whole(0x313, len(columns)) + b"".join(columns.values()) + pairs(**about)


def workspace(path, **objects):
    path.write_bytes(b"RDX3\nX\n" + whole(3, 0x40400, 0x30500, 5) + b"UTF-8" + pairs(**objects))
    return path


def test_compact_columns_keep_every_value_and_a_short_column_is_refused(tmp_path):
    falling = compact("compact_intseq", whole(14, 3) + struct.pack(">3d", 5, 5, -1))
    spelled = compact("deferred_string", whole(2, 13, 5, 4, -(2**31), 4, 7, 7, 13, 1, 0))
    dataset = read(workspace(tmp_path / "t.RData", d=data_frame(5, x=falling, y=spelled)))
    assert dataset.frame.fillna(0).to_numpy().T.tolist() == [[5, 4, 3, 2, 1], [4, 0, 4, 7, 7]]
    with pytest.raises(InputError, match='column "x" has 5 values for 6 rows'):
        read(workspace(tmp_path / "t.RData", d=data_frame(6, x=falling)))


def test_a_workspace_may_hold_thousands_of_objects(tmp_path):
    others, frame = {f"n{k}": whole(13, 1, k) for k in range(3000)}, data_frame(4, x=whole(13, 4, 3, 1, 4, 1))
    assert read(workspace(tmp_path / "t.RData", **others, d=frame)).frame["x"].tolist() == [3, 1, 4, 1]


def test_a_workspace_that_cannot_be_parsed_is_refused_with_a_way_out(tmp_path):
    frame = data_frame(4, x=whole(13, 4, 3, 1, 4, 1))
    with pytest.raises(InputError, match="saveRDS"):
        read(workspace(tmp_path / "t.RData", odd=whole(23), d=frame))
