"""Rewrite the parameter tables of docs/models.md from the models' declarations."""

import json
import re
from pathlib import Path

from conurb.ensemble.sweep.reference import describe_fields
from conurb.models.registry import find_model

PAGE = Path(__file__).with_name("models.md")
_TABLE = re.compile(r"(<!-- parameters: (\S+) -->\n)(?:\|.*\n)*")


def updated(page: str) -> str:
    return _TABLE.sub(lambda match: match[1] + _table(match[2]), page)


def _table(model: str) -> str:
    lines = [f"| `{model}` parameter | Default | Range | Meaning |", "|---|---|---|---|"]
    for field in describe_fields(find_model(model).parameters):
        default = "" if field["default"] is None else json.dumps(field["default"]).strip('"')
        allowed = field["range"] or {"layer": "a map", "structure": "a table"}.get(field["type"], "")
        lines.append(f"| `{field['name']}` | {default} | {allowed} | {field['help']} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text()))
