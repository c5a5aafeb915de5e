"""Locations are only formatted here, never opened."""

import traceback

import pytest

from dpmvs_dist.errors import InputError
from dpmvs_dist.store.files import Folder
from dpmvs_dist.store.uris import scrubbed, shown

AZURE = "abfss://runs@account.dfs.core.windows.net/first"
MINIO = "s3://bucket/run?region=us-east-1&scheme=http&endpoint_override=minio.example:9000"


@pytest.mark.parametrize(
    ("uri", "expected"),
    [
        (f"{AZURE}?sv=2024-11-04&sp=r&sig=hush%2Bhush%3D", f"{AZURE}?sv=HIDDEN&sp=HIDDEN&sig=HIDDEN"),
        (f"{MINIO}&session_token=hush", f"{MINIO}&session_token=HIDDEN"),
        (f"{MINIO}&hush&hushhush==", f"{MINIO}&HIDDEN&HIDDEN"),
        ("s3://b/r?endpoint_override=me:hush@minio.example", "s3://b/r?endpoint_override=HIDDEN"),
        ("s3://name:hush/hu?sh@bucket/run?region=eu-west-1", "s3://bucket/run?region=eu-west-1"),
        ("s3://name:123/hush@bucket/run", "s3://bucket/run"),
        ("s3://name:hush@bucket/a@b/run", "s3://bucket/a@b/run"),
        ("hdfs://head:8020/run?user=me", "hdfs://head:8020/run?user=me"),
        (MINIO, MINIO),
        (AZURE, AZURE),
    ],
)
def test_only_what_is_known_to_be_harmless_is_shown(uri, expected):
    assert shown(uri) == expected


def test_a_secret_is_taken_out_of_a_message_in_any_form():
    uri = f"{AZURE}?sp=r&sig=hush%2Bhush"
    message = f"error at {uri}; request /first?sig=hush%2Bhush&sp=r; signature hush+hush refused"
    assert scrubbed(message, uri) == (
        f"error at {shown(uri)}; request /first?sig=HIDDEN&sp=HIDDEN; signature HIDDEN refused"
    )


def test_a_refusal_shows_no_secret_even_in_its_traceback():
    uri = "nothing://bucket/run?sig=" + "hush"
    with pytest.raises(InputError, match=r"cannot use nothing://bucket/run\?sig=HIDDEN") as caught:
        Folder(uri)
    assert "hush" not in "".join(traceback.format_exception(caught.value))


def test_a_pasted_location_asks_for_its_hidden_values():
    with pytest.raises(InputError, match="without the values of sv, sig"):
        Folder(shown("nothing://bucket/run?sv=1&region=here&sig=hush"))
