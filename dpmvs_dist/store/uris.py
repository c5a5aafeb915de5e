"""A location as it may be shown: without the keys and tokens that a URI can hold."""

import re
from urllib.parse import unquote

HIDDEN = "HIDDEN"
_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
# A name, a colon and a password, which may hold an unescaped @, / or ?. Digits before a query are a port.
_KEYS = re.compile(r"[^/?@]*:(?P<secret>[^/?]*|[^?]*|(?!\d+[/?])[^@]*)@")
# Options of Arrow's file systems that say where a store is and how to talk to it.
_HARMLESS = re.compile(
    r"(region|scheme|endpoint_override|allow_bucket_(creation|deletion)|allow_delayed_open|smart_defaults"
    r"|tls_ca_(file|dir)_path|tls_verify_certificates|location|project_id|retry_limit_seconds"
    r"|(blob|dfs)_storage_authority|credential_kind|enable_tls|background_writes"
    r"|replication|buffer_size|default_block_size|user)=([\w.:/\[\]-]|%3[Aa]|%2[Ff])*"
)
_SHORTEST_SECRET = 6  # a shorter value, such as the r of sp=r, is also part of ordinary words


def is_uri(text: str) -> bool:
    return _SCHEME.match(text) is not None


def shown(uri: str) -> str:
    """Without user name and password, and with HIDDEN for each query value not known to be harmless."""
    base, options, _ = _parts(uri)
    return f"{base}?{'&'.join(map(_masked, options))}" if options else base


def hidden_options(uri: str) -> list[str]:
    """The options that have no value because the URI was copied from what `shown` gave."""
    return [option.partition("=")[0] for option in _parts(uri)[1] if option.endswith(f"={HIDDEN}")]


def scrubbed(message: str, uri: str) -> str:
    """A library's message without the URI's secrets, which it may repeat in any arrangement."""
    _, options, password = _parts(uri)
    secret = [option for option in options if _masked(option) != option]
    swaps = {uri: shown(uri)} | {option: _masked(option) for option in secret if "=" in option}
    for value in [password, *(option.split("=", 1)[-1] for option in secret)]:
        if len(value) >= _SHORTEST_SECRET:
            swaps |= {value: HIDDEN, unquote(value): HIDDEN}
    longest_first = sorted(swaps, key=len, reverse=True)
    return re.sub("|".join(map(re.escape, longest_first)), lambda found: swaps[found[0]], message)


def _parts(uri: str) -> tuple[str, list[str], str]:
    """The URI without keys and query, the query's options, and the password."""
    scheme, mark, rest = uri.partition("://")
    keys = _KEYS.match(rest)  # a bare name before the @ is a container or an account, and stays
    place, _, query = rest[keys.end() if keys else 0 :].partition("?")
    return scheme + mark + place, [part for part in query.split("&") if part], keys["secret"] if keys else ""


def _masked(option: str) -> str:
    if _HARMLESS.fullmatch(option):
        return option
    # Base64 ends in =, so what comes before that sign is not always a name.
    named = re.match(r"([\w.-]{1,40})=[^=]", option)
    return f"{named[1]}={HIDDEN}" if named else HIDDEN
