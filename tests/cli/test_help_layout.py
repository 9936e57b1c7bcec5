import re
import shlex

import click
import pytest
from click.testing import CliRunner
from support import invoke

from sbdp_bench.cli import main
from sbdp_bench.cli.help_layout import CommandWithExamples
from sbdp_bench.config.config_files import list_shipped_configs

VISIBLE_COMMANDS = [name for name, command in main.commands.items() if not command.hidden]


@click.command(
    cls=CommandWithExamples,
    examples={"Draw a square": "draw --width 2 --height 2"},
    option_groups={"Size": ["--width", "--height"]},
)
@click.option("--colour")
@click.option("--height")
@click.option("--width")
def draw(colour, height, width):
    """Draw a box."""


def test_options_stand_under_their_headings_and_the_others_come_last():
    text = CliRunner().invoke(draw, ["--help"]).output
    headings_and_flags = re.findall(r"^(?:[\w ]+:$|  --\w+)", text.partition("\nSize")[2], re.M)
    assert [line.strip() for line in headings_and_flags] == [
        "--width",
        "--height",
        "Other options:",
        "--colour",
        "--help",
    ]


def test_an_example_follows_the_description():
    text = CliRunner().invoke(draw, ["--help"]).output
    assert "Draw a box.\n\nExample:\n  Draw a square:\n    draw --width 2 --height 2\n" in text


@pytest.mark.parametrize("name", VISIBLE_COMMANDS)
def test_every_command_has_examples_that_it_accepts(name):
    command = main.commands[name]
    assert command.examples
    for command_line in command.examples.values():
        program, command_name, *arguments = shlex.split(command_line)
        assert (program, command_name) == ("sbdp-bench", name)
        # This parses the arguments, and raises an error at a bad one. It runs nothing.
        command.make_context(name, arguments)


def test_every_option_of_run_has_a_heading():
    _, _, rest = invoke("run", "--help").stdout.partition("Other options:")
    assert re.findall(r"--[\w-]+", rest) == ["--help"]


def test_the_help_of_run_names_every_shipped_config_that_can_be_run():
    first_columns = re.findall(r"^ {4}(\w.*?)(?:  |$)", invoke("run", "--help").stdout, re.M)
    listed_names = set(", ".join(first_columns).split(", "))
    assert set(list_shipped_configs()) - listed_names == {"common"}


def test_no_summary_is_cut_short_in_the_list_of_commands():
    _, _, list_of_commands = invoke("--help").stdout.partition("Commands:")
    assert "..." not in list_of_commands
