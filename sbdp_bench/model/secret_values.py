"""This module decides what is a secret, such as a token, a password or a licence number.

Plans, records and logs keep a secret, because the runs need it. `Results` has a short hash in its
place, so no report or baseline shows it, and two values still differ. A bundle hides the hash too.

Most settings have no clue of a secret, so no pattern is compiled before it is needed.
"""

import functools
import re
from collections.abc import Collection, Iterable, Iterator

from sbdp_bench.model.plan import hash_values

# A text without any of these, in lower case, holds no secret that the patterns would find.
SECRET_CLUES = (
    *("key", "token", "secret", "pass", "pwd", "credential", "licen", "auth", "access", "serial"),
    *("nserver", "eserver", "_server", "-server"),
    *("manager", "user", "host", "bearer", "://", "hf_", "sk-", "akia", "pat-", "pat_"),
    *("ghp_", "gho_", "ghu_", "ghs_", "ghr_"),
)

# Within JSON, a quotation mark has a backslash before it.
QUOTE = r"""\\*["']"""
_QUOTED = (
    r"""[bru]?(?P<quote>\\*["'])(?P<quoted>(?![\s,)+.;\]]|\\*["'])"""
    r"[^\n]{1,4000}?)(?<!\\)(?P=quote)"
)
_BARE = r"""(?P<bare>[^\s"'`\\,;&|<>()\[\]{}=][^\s"'`\\,;&|<>()\[\]{}]*+)(?![(\[])"""
_NAME = (
    r"(?<![\w.-])(?=[\w.-]{0,60}?(?:key|token|secret|pass|pwd|credential|licen|auth|access|serial"
    r"|server|manager|username|hostid))(?P<name>[\w.-]++)"
)
# Each of these patterns matches a name with its value. `is_secret` decides on the pair.
_ASSIGNMENTS = [
    # This is a YAML value of several words.
    rf"^[ \t]*{_NAME}: +(?P<bare>\w[^\s#,]*(?: [^\s#,]+)+)[ \t\r]*(?:#|$)",
    rf"{_NAME}(?:{QUOTE}\]?)?(?:: *str)?[ \t]*(?::[=-]?|=>?|<-)(?:[\s(]*{_QUOTED}|[ \t]*{_BARE})",
    rf"(?=-){_NAME}[ \t]+(?!-)(?:{_QUOTED}|{_BARE})",
    rf"{_NAME} to value +(?:{_QUOTED}|{_BARE})",
    # These are `setParam("WLSSecret", "x")`, `["--token", "x"]` and `("--token", default="x")`.
    rf"""(?:(?<=\w\(["'])|(?=--)){_NAME}["'],\s*(?:[^()\n]*default=)?"""
    rf"""(?!["']-)(?:{_QUOTED}|(?P<bare>\d+))""",
    # This is a line of a file of parameters.
    rf"^(?=\w+(?-i:[A-Z_])){_NAME}[ \t]+(?:{_QUOTED}|{_BARE})[ \t\r]*$",
]
# These patterns match a secret that has no name.
_UNNAMED_SECRETS = [
    r"\b(?:bearer|authorization: *(?:basic|token)) +(?P<bare>[\w.+/=~-]{8,})",
    r"://[^\s/:@]*:(?P<bare>[^\s/]+)@",
    r"\blicen[cs]e(?: +(?:id|number|no\.?))?[ :#]+(?!\d{4}-\d\d-)(?P<bare>\d[\w-]{4,})",
    r"\b(?:serial number|host id)[ :#]+(?P<bare>(?=[\w-]*\d)[\w-]{5,})",
    r"\b(?P<bare>(?-i:gh[pousr]_|github_pat_|glpat-|hf_|sk-|AKIA)(?=[\w-]*\d)[\w-]{16,})",
]

# The next three patterns are for a name in lower case, with underscores between its words.
_NAME_OF_SECRET = (
    r".*(?:secret|pass_?(?:word|wd|phrase)|_pwd|credentials?|token|access_?id|host_?id"
    r"|(?:api|access|secret|private|auth|licen[cs]e)_?key|licen[cs]e_?(?:id|number|no)"
    r"|(?:token|compute|licen[cs]e)_?server|cs_?manager|user_?name)_?\d*"
)
# These names are also common in programs, so the value has to look like a secret as well.
_NAME_OF_POSSIBLE_SECRET = (
    r".*(?:key|pass|auth|serial)_?\d*|.*(?:secret|password|(?:token|key)_).*|token|licen[cs]e"
)
_HARMLESS_NAME = (
    r"(?:.*_)?(?:sort|dict|cache|primary|pad|[be]os|unk|start|end|next|last|first|per)_[a-z]+"
)
# Such a value is a switch, a small number, a placeholder or the name of a file.
_NO_SECRET = (
    r"(?i)true|false|yes|no|on|off|none|null|nil|str|-?\d{1,3}|-?\d*\.\d+(?:e.?\d+)?|\de.?\d+|\W*"
    r"|\$[{(]?\w+.*[})]|\$(?-i:[A-Z_\d]+|[a-z_]+)|%[sdr(].*|<.*>|.*\{[\w.]*\}.*|(?:~|\$\w+|\.*)/.*"
    r"|\S+\.(?:py|sh|txt|json|ya?ml|lic|pem|key|csv|lp|mps|set)"
)
# Such a value is a number, or could be the name of a column, a parameter or an open licence.
_PLAIN_VALUE = (
    r".{,7}|\d+|_*(?:[A-Z]?[a-z]{1,14}[_/. ]?)++\d?|(?:[A-Z]{1,12}(?:_|$))+"
    r"|(?:Apache|BSD|[AL]?GPL|MPL|EPL|CC)\b.*"
)

_HASH_LENGTH = 6
# This is what stands for a secret in results, or in a bundle.
_STAND_IN = rf"secret(?:-[0-9a-f]{{{_HASH_LENGTH}}}|\d{{1,3}})"
# A shorter secret may be part of another word or number by chance.
_UNMISTAKABLE_LENGTH = 8
# These settings name a file and its hash, which looks like a name and its value.
_SETTINGS_OF_FILES = ("plugin", "solver")


@functools.cache
def compile_secret_places() -> list[re.Pattern[str]]:
    return [re.compile(each, re.I | re.M) for each in (*_ASSIGNMENTS, *_UNNAMED_SECRETS)]


def name_value_group(match: re.Match[str]) -> str:
    """Return the name of the group that has the value, for a match of a secret or a credit."""
    return "quoted" if match.groupdict().get("quoted") else "bare"


def find_all(patterns: Iterable[re.Pattern[str]], text: str) -> Iterator[re.Match[str]]:
    """Yield all matches, also one within the value of another, as in `key="--token x"`."""
    for pattern in patterns:
        position = 0
        while match := pattern.search(text, position):
            yield match
            group = name_value_group(match)
            has_several_words = " " in match[group] and match.start(group) > match.start()
            position = match.start(group) if has_several_words else match.end()


def is_never_secret(value: str) -> bool:
    return bool(re.fullmatch(_NO_SECRET, value))


def is_secret(name: str | None, value: str, *, in_code: bool = False) -> bool:
    """Tell whether a value of this name is a secret. Without a name, its place has shown that."""
    if is_never_secret(value):
        return False
    if name is None:
        return True
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[.-]", "_", name).strip("_").lower()
    if re.fullmatch(_HARMLESS_NAME, words):
        return False
    is_parsers_token = in_code and name == "token"
    if re.fullmatch(_NAME_OF_SECRET, words) and not is_parsers_token:
        return True
    may_be_secret = bool(re.fullmatch(_NAME_OF_POSSIBLE_SECRET, words))
    return may_be_secret and not re.fullmatch(_PLAIN_VALUE, value)


def find_stated_secrets(stated: str) -> set[str]:
    """Return the secrets in a variant's settings, such as `command=solve --token x; seed=1`."""
    lowered = stated.lower()
    if not any(clue in lowered for clue in SECRET_CLUES):
        return set()
    entries = [entry.partition("=") for entry in stated.split("; ")]
    settings = {name: value for name, _, value in entries if name not in _SETTINGS_OF_FILES}
    secrets = set()
    for name, values in settings.items():
        # The settings of replicates list the value of each.
        for value in values.split(" | "):
            if is_secret(name, value):
                secrets.add(value)
                continue
            # Only the command shows that the parameter in `--password {x}` is a secret.
            text = re.sub(r"\{(\w+)\}", lambda match: settings.get(match[1], match[0]), value)
            secrets.update(_find_in_text(text))
    return {secret for secret in secrets if not re.fullmatch(_STAND_IN, secret)}


def _find_in_text(text: str) -> Iterator[str]:
    for match in find_all(compile_secret_places(), text):
        value = match[name_value_group(match)]
        if is_secret(match.groupdict().get("name"), value):
            yield value


def hide_secrets(text: str, secrets: Collection[str]) -> str:
    """Return the text with a word such as `secret-3fa2c1` in place of each of these secrets."""
    if not secrets:
        return text
    patterns = [
        re.escape(each) if len(each) >= _UNMISTAKABLE_LENGTH else rf"(?<!\w){re.escape(each)}(?!\w)"
        for each in sorted(secrets, key=len, reverse=True)
    ]
    return re.sub("|".join(patterns), lambda match: _name_secret(match[0]), text)


def _name_secret(secret: str) -> str:
    return f"secret-{hash_values(secret)[:_HASH_LENGTH]}"


def hide_stated_secrets(stated: str, secrets: Collection[str]) -> str:
    """Hide the secrets in the values of a variant's settings, and leave their names as they are."""
    entries = (entry.partition("=") for entry in stated.split("; "))
    return "; ".join(name + sign + hide_secrets(value, secrets) for name, sign, value in entries)
