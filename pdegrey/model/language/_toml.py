"""Reading and writing the TOML of a model file."""

import json
import re
import tomllib
from typing import Any

from pdegrey._errors import InputError


def parse_toml(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: lists or tables are nested too deeply for a model file.") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        shown = f" The line is {line[:100]!r}." if line else ""
        raise InputError(f"{source} is not valid TOML: {error}.{shown} {_remedy(line, str(error))}") from None


def _remedy(line: str, error: str) -> str:
    if re.search("[“”„‘’]", line):
        return 'Replace the typographic quotes with plain ones: ".'
    if re.search("[\u00a0\u200b\u202f]", line):
        return "It holds a non-breaking or invisible space. Type it again."
    if "overwrite" in error or "twice" in error:
        return "Each name and each table may appear once."
    if not line.split("=")[0].isascii():
        return 'Put a name with letters beyond A to Z in quotes, as in "β" = 1.'
    if "=" not in line and not line.startswith("["):
        return "Is this the model file? It has lines such as name = value; `pdegrey example` writes one."
    if "\\" in line:
        return "Write paths with / in place of \\."
    return 'Put expressions in "quotes", and write numbers as 0.5 or 1e-3.'


def write_toml(keys: dict[str, Any]) -> str:
    blocks = [_pairs({key: value for key, value in keys.items() if not _has_tables(value)})]
    for key, value in keys.items():
        if key in ("fields", "states"):
            blocks += [f"[{key}.{_key(name)}]\n{_pairs(table)}" for name, table in value.items()]
        elif isinstance(value, dict):
            blocks.append(f"[{key}]\n{_pairs(value)}")
        elif _has_tables(value):
            blocks += [f"[[{key}]]\n{_pairs(table)}" for table in value]
    return "\n".join(block for block in blocks if block)


def _has_tables(value: Any) -> bool:
    return isinstance(value, dict) or (isinstance(value, list) and any(isinstance(item, dict) for item in value))


def _pairs(table: dict[str, Any]) -> str:
    return "".join(f"{_key(key)} = {_value(value)}\n" for key, value in table.items())


def _key(key: str) -> str:
    return key if re.fullmatch("[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return repr(value)
