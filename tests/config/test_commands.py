from dataclasses import replace
from pathlib import Path

import pytest
from solver_support import make_job
from support import write

from sbdp_bench.config.config_files import read_config
from sbdp_bench.errors import InputError
from sbdp_bench.solver.command.command_line import build_arguments


def resolve(variant, top="unchecked: true"):
    (experiment,) = read_config(write("c.yaml", f"{top}\nvariants:\n  v: {variant}\n"))
    return experiment.resolve_variants()


def build_job(variant):
    return replace(make_job(), variant=variant, solver=variant.solver)


@pytest.mark.parametrize(
    ("variant", "top", "message"),
    [
        ("{command: 'cat {instanse}'}", "", "unknown placeholder {instanse}.*mean 'instance"),
        ("{command: no-such-program}", "", "program 'no-such-program'.*\n.*'compare'"),
        ("{command: '{python} slove.py {instance}'}", "", "needs the script 'slove.py'"),
        ("{command: c.yaml}", "", "not executable"),
        ("{command: 'cat \"a'}", "", "cannot be split"),
        ("{command: 'cat > out'}", "", "no shell runs"),
        ("{command: 'cat \N{EN DASH}n'}", "", "typographic dash"),
        ("{command: '{solver}'}", "", "the key 'solver'"),
        ("{command: cat, solver: sh}", "", "has no {solver}"),
        ("{command: cat, requires: {absent-thing: ask Ann}}", "", "not found.*ask Ann"),
        ("{command: cat, patterns: {nodes: '('}}", "", "not a valid regular expression"),
        ("{command: cat, patterns: {nodes: 'a'}}", "", "needs a group"),
        ("{patterns: {nodes: '(a)'}}", "", "patterns needs a command"),
        ("{command: cat}", "cutoff: true", "has no {cutoff}"),
        ("{command: cat}", "seeds: 2", "has no {seed}"),
        ("{command: cat}", "params: {lp/scaling: 0}", "ignore the parameter 'lp/scaling'"),
        ("{command: cat}", "heuristics: off", "'heuristics' is a setting of SCIP"),
        ("{command: cat}", "", "has no {solution}.*'unchecked: true'"),
        ("{command: cat, unchecked: false}", "unchecked: true", "has no {solution}"),
        ("{unchecked: true}", "", "unchecked needs a command"),
        pytest.param(
            f"{{command: cat, patterns: {{nodes: '{'(' * 3000}{')' * 3000}'}}}}",
            "",
            "'nodes' has too many groups",
            id="nested-groups",
        ),
        ("{command: cat}", "unchecked: true\nobserve: calls", "needs 'solver: pyscipopt'"),
    ],
)
def test_a_mistake_is_refused_before_any_run(variant, top, message):
    with pytest.raises(InputError, match=f"c.yaml.*{message}"):
        resolve(variant, top)


@pytest.mark.parametrize(
    "variant",
    [
        "{command: cat data.txt}",
        "{command: cat --file=data.txt}",
        "{command: 'cat {file}', params: {file: data.txt}}",
        "{command: 'cat {solver}', solver: data.txt}",
        "{command: cat, requires: data.txt}",
        "{command: cat, requires: modules}",
    ],
)
def test_editing_a_named_file_changes_the_key(variant):
    keys = []
    for content in ("old", "edited", "old"):
        write("data.txt", content)
        write("modules/inner/helper.py", content)
        keys.append(build_job(*resolve(variant)).derive_key())
    assert keys[0] == keys[2] != keys[1]


def test_taking_a_missing_solution_on_trust_makes_new_runs():
    (checked,) = resolve("{command: 'cat {solution}'}", top="")
    (unchecked,) = resolve("{command: 'cat {solution}'}")
    assert build_job(checked).derive_key() != build_job(unchecked).derive_key()


def test_bytecode_and_hidden_files_in_a_required_folder_leave_the_key_alone():
    write("modules/helper.py", "")
    first_key = build_job(*resolve("{command: cat, requires: modules}")).derive_key()
    write("modules/__pycache__/helper.pyc", "bytecode")
    write("modules/.helper.py.swp", "an editor's file")
    assert build_job(*resolve("{command: cat, requires: modules}")).derive_key() == first_key


def test_a_command_that_replaces_an_inherited_one_still_finds_its_script():
    script = write("base/solve.sh", "")
    write("base/base.yaml", "variants: {old: {command: sh solve.sh, unchecked: true}}")
    _, variant = resolve("{extends: old, command: sh solve.sh -x}", "extends: base/base.yaml")
    arguments = build_arguments(variant.solver.command, build_job(variant), Path())
    assert arguments[1:] == [str(script.resolve()), "-x"]


def test_each_value_of_a_sweep_is_one_argument_and_stays_text():
    top = "command: 'cat {text} {{text}}'\nunchecked: true"
    variants = resolve("{sweep: {text: ['a b; c', '{seed}']}}", top)
    arguments = [
        build_arguments(variant.solver.command, build_job(variant), Path())[1:]
        for variant in variants
    ]
    assert arguments == [["a b; c", "{text}"], ["{seed}", "{text}"]]


def test_a_variant_can_return_to_scip_below_a_command_at_the_top():
    (variant,) = resolve("{solver: pyscipopt}", "command: cat")
    assert variant.solver.kind == "embedded"
