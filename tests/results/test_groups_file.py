import pytest
from support import write

from sbdp_bench.errors import InputError
from sbdp_bench.results.groups_file import read_groups

INSTANCES = {"lseu", "p0033"}
MEMBERSHIPS = [("lseu", "small"), ("p0033", "tiny, easy")]
BODY = 'lseu,small\np0033,"tiny, easy"\n'


def read(text):
    groups, _ = read_groups(write("groups.csv", text), INSTANCES)
    return [(name, group) for group, names in groups.items() for name in names]


@pytest.mark.parametrize(
    "title", ["Families", "Families,", "Our families\nMay 2026\n", "Instance groups\nDraft", "lseu"]
)
def test_a_title_above_the_header_is_skipped(title):
    assert read(f"{title}\ninstance,group\n{BODY}") == MEMBERSHIPS


def test_a_title_that_looks_like_a_header_does_not_decide_the_order_of_the_columns():
    assert read("Instance groups\nGroup,Instance name\nsmall,lseu\n") == [("lseu", "small")]


@pytest.mark.parametrize("delimiter", [";", "\t", "|"])
@pytest.mark.parametrize("header", ["", "instance;group\n"])
def test_excels_line_states_the_delimiter(delimiter, header):
    text = f"sep=;\n{header}lseu;small\np0033;tiny, easy\n"
    assert read(text.replace(";", delimiter)) == MEMBERSHIPS


def test_memberships_above_a_later_header_are_kept():
    assert read("lseu small\ngroup;instance\ntiny, easy;p0033\n") == MEMBERSHIPS


def test_a_single_word_without_a_header_below_it_is_refused_with_advice():
    with pytest.raises(InputError, match=r"groups\.csv:1: .* not 'Families'; .* begin it with #"):
        read(f"Families\n{BODY}")


@pytest.mark.parametrize(
    "text",
    [
        ",instance,family\n0,lseu,small\n",
        "\tinstance\tfamily\n0\tlseu\tsmall\n",
        "instance,n,family\nlseu,5,small\n",
        "instance,n,family\nlseu,,small\n",
        "n;Class;m;Instance\n5;small;7;lseu\n",
        "name,n,family\nlseu,5,small\n",
        ",n,family\nlseu,5,small\n",
        ",instance,hardness\n0,lseu,small\n",
        "instance\tgroup\nlseu\t\tsmall\n",
    ],
)
def test_the_columns_are_found_by_their_titles(text, caplog):
    assert read(text) == [("lseu", "small")]
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "title"),
    [
        ("instance,size,origin\nlseu,small,x\n", "size"),
        ("instance,type,Group\nlseu,x,small\n", "Group"),
    ],
)
def test_a_warning_names_the_column_that_was_read_if_it_could_be_another(text, title, caplog):
    assert read(text) == [("lseu", "small")]
    assert f"groups.csv:1: the groups were read from the column '{title}'" in caplog.text


def test_a_blank_group_is_not_taken_from_the_next_column():
    with pytest.raises(InputError, match=r"groups\.csv:2: expected an instance and its group"):
        read("instance,family,n\nlseu,,5\n")
