import json

import pytest
from support import run, tabulate_rows

from sbdp_bench.bundle.anonymity import Anonymiser
from sbdp_bench.bundle.identities import Identities

IDENTITIES = Identities(
    users=["alice", "max"],
    hosts=["n13", "gauss.uni.example"],
    accounts=["mip-0815"],
    hidden_words=["Universität Ulm"],
    folders=["/data/My Project (old)/runs"],
)


@pytest.fixture
def anonymiser():
    return Anonymiser(IDENTITIES, public_names=["n13-3"])


@pytest.mark.parametrize(
    ("text", "cleaned"),
    [
        ("cannot open /home/bob/secret/w.txt.", "cannot open path1/w.txt."),
        ("cd /home/bob.smith; cd /scratch/our-lab/", "cd path1; cd path2/"),
        ('File "/opt/our lab/rule.py", line 2', 'File "path1/rule.py", line 2'),
        ("read problem </scratch/x/egout.mps>", "read problem <path1/egout.mps>"),
        ("in /data/My Project (old)/sub/a.lp now", "in path1/a.lp now"),
        ("from ../../data/My Project (old)/a.lp", "from path1/a.lp"),
        (r'{"message": "failed:\n/srv/caf\u00e9/a.lp"}', r'{"message": "failed:\npath1/a.lp"}'),
        ("~bob/lab/a.lp and file:///srv/lab/a.lp", "path1/a.lp and file://path2/a.lp"),
        ("$WORK/lab/a.lp and ../../lab/a.lp", "path1/a.lp and path2/a.lp"),
        ("SCIP> read /srv/our-l\r<our-lab/a.lp\nread", "SCIP> read ...\nread"),
        ("Problem name : t_/srv/lab/a.lp", "Problem name : t_path1/a.lp"),
        ("PATH=/opt/lab/bin:/srv/lab/lib -I/srv/include", "PATH=path1:path2 -Ipath3"),
        (r"read C:\Users\Bob Smith\a.lp now", "read path1/a.lp now"),
        ('"/opt/lab/bin/cbc {instance} -o /srv/x.sol"', '"path1/cbc {instance} -o path2/x.sol"'),
    ],
)
def test_a_path_keeps_at_most_the_name_of_its_file(anonymiser, text, cleaned):
    assert anonymiser.clean_text(text) == cleaned


@pytest.mark.parametrize(
    ("text", "cleaned"),
    [
        ("Alice ran alice_rule and AliceRule", "user1 ran user1_rule and user1Rule"),
        ("on gauss, or gauss.uni.example", "on host2, or host2"),
        ("on n13.hpc.elsewhere.org", "on host1"),
        ("srun --account=mip-0815", "srun --account=account1"),
        ("write to bob@uni.example.", "write to address1."),
        (json.dumps("at\nUniversität Ulm"), r'"at\nname1"'),
    ],
)
def test_a_name_becomes_a_numbered_word(anonymiser, text, cleaned):
    assert anonymiser.clean_text(text) == cleaned


@pytest.mark.parametrize(
    "text",
    [
        "branching/fullstrong/priority = 5",
        "stat/Branching Rules/mine/BranchLP",
        "gaussian malice",
        "x = max(a + b)/c/d / 2",
        "#!/usr/bin/env python > /dev/null",
        "https://www.scipopt.org/doc/html",
        "extends: ../base.yaml",
        "read problem <n13-3.mps.gz>",
    ],
)
def test_other_text_stays_as_it_is(anonymiser, text):
    assert anonymiser.clean_text(text) == text


def test_hosts_stay_the_same_or_different(anonymiser):
    hosts = ["n1.a.org", "n1.b.org", "localhost", "", "n1.a.org"]
    table = tabulate_rows([run(host=host) for host in hosts])
    first, second, third, unknown, again = anonymiser.clean_table(table)["host"]
    assert len({first, second, third} - set(hosts)) == 3
    assert (unknown, again) == ("", first)


def test_programs_of_one_name_in_different_folders_stay_different(anonymiser):
    """The nodes of different programs get no verdict, and must not get one in the bundle."""
    programs = ["/opt/a/bin/solver", "/opt/b/bin/solver", "/opt/a/bin/solver"]
    table = tabulate_rows([run(program=program) for program in programs])
    cleaned = anonymiser.clean_table(table)["program"]
    assert cleaned == ["path1/solver", "path2/solver", "path1/solver"]
