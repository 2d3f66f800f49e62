# Sourced by demo, test and .ci/run.

# use_environment [EXTRAS]: go to the checkout, install it into a virtual environment, and put
# that first on PATH. Needs only Python 3.11 or later; PYTHON names the interpreter, and
# RPCA_VIDEO_VENV the environment's folder (.venv by default).
use_environment() {
    extras=${1:+[$1]}
    cd "$(dirname "$0")/.." || exit
    venv=${RPCA_VIDEO_VENV:-.venv}
    if ! "$venv/bin/python" -c 'import pip' 2>/dev/null; then
        python=$(find_python) || {
            echo "error: Python 3.11 or later is needed; set PYTHON to its path" >&2
            exit 1
        }
        echo "Creating $venv" >&2
        "$python" -m venv "$venv" || exit
    fi
    venv=$(cd "$venv" && pwd)
    PATH="$venv/bin:$PATH"
    # pip runs again only when the dependencies have changed or the checkout has moved.
    stamp="$venv/installed-${1:-base}"
    wanted="$PWD $(cksum <pyproject.toml)"
    if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
        echo "Installing rpca-video$extras and its dependencies" >&2
        python -m pip install --quiet --disable-pip-version-check --editable ".$extras" || exit
        echo "$wanted" >"$stamp"
    fi
}

find_python() {
    for candidate in ${PYTHON:+"$PYTHON"} python3 python3.13 python3.12 python3.11 python; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    return 1
}
