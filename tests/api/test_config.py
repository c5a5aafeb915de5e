import re
from pathlib import Path

import pytest

from dpmvs_dist.api.config import COLUMN_KEYS, QUESTION_KEYS, RUN_KEYS, from_keywords, read_config
from dpmvs_dist.errors import InputError
from dpmvs_dist.settings import Settings

CONFIGS = Path(__file__).parents[2] / "configs"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "a.toml").write_text(text, encoding=encoding)
        return read_config(tmp_path / "a.toml")

    return read


def test_paths_are_relative_to_the_config(read, tmp_path):
    config = read('data = "in/t.csv"\n[columns]\ncatalog = "f.sas7bcat"', encoding="utf-8-sig")
    assert config.data == tmp_path / "in/t.csv"
    assert config.settings.columns.catalog == str(tmp_path / "f.sas7bcat")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("chians = 2", 'unknown key "chians".\nDid you mean "chains"?'),
        ("checkpoint-every = 2", 'Did you mean "checkpoint_every"?'),
        ("[colums]\nid = 'a'", 'Did you mean "columns"?'),
        ("[columns]\nexlude = ['a']", 'in [columns].\nDid you mean "exclude"?'),
        ("exclude = ['a']", '"exclude" belongs under [columns]'),
        ("[columns]\nseed = 1", '"seed" belongs above the first [table]'),
        ("out = 'run'", "pass --out"),
        ("zzz = 1", "The keys here are data, chains"),
        ("chains = 0", "chains cannot be 0: it must be at least 1"),
        ("chains = 257", "it must be at most 256"),
        ("chains = true", "chains cannot be True"),
        ("iterations = 1.5", "iterations cannot be 1.5"),
        ("prior = 'flat'", "'adaptive', 'paper' or 'independent'"),
        ("[inclusion]\nage = 2", "inclusion.age cannot be 2"),
        ("[inclusion]\nage = nan", "inclusion.age cannot be nan"),
        ("[columns.lower]\nZn = 'low'", "columns.lower.Zn cannot be 'low'"),
        ("columns = 3", "columns cannot be 3"),
        ("data = 3", "data must be the path of a table"),
        ("prior = paper", "not valid TOML"),
    ],
)
def test_a_faulty_config_is_refused_with_its_place_and_the_way_out(read, text, message):
    with pytest.raises(InputError, match=r"(?s)a\.toml.*" + re.escape(message)):
        read(text)


def test_a_config_that_is_absent_or_not_utf8_is_refused(read, tmp_path):
    with pytest.raises(InputError, match="cannot read the config"):
        read_config(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="save it as UTF-8"):
        read("seed = 1", encoding="utf-16")


def test_overriding_changes_only_what_is_named(read):
    base = read("chains = 8\nseed = 3\n[inclusion]\na = 1\n[columns]\nexclude = ['a', 'b']").settings
    changed = from_keywords(base, {"chains": 4, "seed": None, "ordinal": "b", "inclusion": {"b": 0}})
    assert (changed.chains, changed.seed, changed.inclusion) == (4, 3, {"a": 1, "b": 0})
    assert (changed.columns.exclude, changed.columns.ordinal) == (("a",), ("b",))


def test_a_new_cap_replaces_the_configs_fixed_length():
    assert from_keywords(Settings(iterations=9000), {"max_iterations": 500}).length == 500


def test_the_papers_config_has_the_papers_settings():
    paper = read_config(CONFIGS / "paper.toml").settings
    assert (paper.prior, paper.cuts, paper.iterations, paper.warmup) == ("paper", "levels", 85_000, 10_000)


def test_the_template_is_the_defaults_and_shows_every_key(read):
    assert read_config(CONFIGS / "template.toml").settings == Settings()
    text = re.sub(r"(?m)^# (\w+ = )", r"\1", (CONFIGS / "template.toml").read_text())
    settings = read(text).settings
    assert settings.model_fields_set == {*RUN_KEYS, "columns"}
    assert settings.columns.model_fields_set == set(COLUMN_KEYS)
    assert set(read(text).questions.model_dump(exclude_defaults=True)) == set(QUESTION_KEYS)
