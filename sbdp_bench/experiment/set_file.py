"""SCIP's `.set` files. SCIP's own reader only warns of a misspelt name, and trips over a BOM."""

import re
from pathlib import Path

from sbdp_bench.errors import log, raise_all
from sbdp_bench.files import read_text
from sbdp_bench.results.plan import Value
from sbdp_bench.solver import parameters

_ASSIGNMENT = re.compile(r'([^\s=#]+)\s*=\s*(?:"([^"]*)"|([^\s#"]+))(?:\s+fix)?\s*(?:#.*)?', re.I)


def read_set_file(path: Path) -> dict[str, Value]:
    params: dict[str, Value] = {}
    lines: dict[str, int] = {}
    problems = []
    for number, line in enumerate(map(str.strip, read_text(path).split("\n")), start=1):
        if not line or line.startswith("#"):
            continue
        try:
            if not (match := _ASSIGNMENT.fullmatch(line)):
                raise ValueError(f"expected 'name = value', not '{line[:60]}'")
            name, value = parameters.checked(match[1], match[3] or match[2])
            if params.get(name, value) != value:
                raise ValueError(f"{name} has another value on line {lines[name]}")
        except ValueError as error:
            problems.append(f"{path}:{number}: {error}")
            if len(problems) == 20:
                break
            continue
        if name not in parameters.RESERVED:
            params[name], lines[name] = value, number
        elif not parameters.is_default(name, value):
            log.warning("%s:%d: %s is ignored; %s", path, number, name, parameters.RESERVED[name])
    raise_all(problems)
    # A file saved by SCIP lists this default, which would keep variables from being permuted.
    if params.get(parameters.PERMUTE_VARIABLES) is False:
        del params[parameters.PERMUTE_VARIABLES]
    return params
