import shutil
from pathlib import Path

import pytest
from solver_support import write_script
from support import write

from sbdp_bench.errors import InputError
from sbdp_bench.solver.executable.queries import open_query_shell


def assert_refused(path, message):
    with pytest.raises(InputError, match=message), open_query_shell(Path(path).absolute()):
        pass


def test_the_banner_gives_the_version(executables):
    with open_query_shell(executables["9.2.4"]) as (_, banner):
        assert banner.version == "9.2.4"
        assert banner.line.startswith("SCIP version 9.2.4 [")


def test_a_file_that_is_not_executable_is_refused():
    assert_refused(write("text", "hello"), "Permission denied")


def test_another_program_is_refused():
    script = write_script("other", "echo hello")
    assert_refused(script, "does not start as SCIP's shell: exited with code 0: hello")


def test_a_scip_without_its_library_is_refused(executables):
    lonely_copy = shutil.copy(executables["9.2.4"], "lonely")
    assert_refused(lonely_copy, "error while loading shared libraries: libscip")


def test_a_wrapper_that_gives_scip_its_own_settings_is_refused(executables):
    write("own.set", "lp/scaling = 0")
    script = write_script("biased", f"exec {executables['9.2.4']} -s own.set")
    assert_refused(script, "reads own.set")
