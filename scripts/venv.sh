# Sourced by the other scripts, from the project's root: `use_venv [EXTRA]` puts .venv on the PATH
# and installs the project there if it has changed.
use_venv() {
    local python=${PYTHON:-python3} extra=${1:-} stamp=.venv/installed-${1:-base}
    if [[ ! -x .venv/bin/pip ]]; then
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || {
            echo "sbdp-bench needs Python 3.11 or later; name one in the variable PYTHON" >&2
            exit 2
        }
        "$python" -m venv .venv
    fi
    if ! cmp -s pyproject.toml "$stamp"; then
        echo "Installing into .venv" >&2
        .venv/bin/python -m pip install --quiet --no-compile --editable ".${extra:+[$extra]}"
        # pip would compile on one core, and the libraries' own tests too.
        .venv/bin/python -m compileall -qq -j 0 -x /tests/ .venv/lib || true
        cp pyproject.toml "$stamp"
    fi
    # Where Python is told to write no bytecode, each start would otherwise compile the package.
    .venv/bin/python -m compileall -q sbdp_bench
    export PATH=$PWD/.venv/bin:$PATH
}
