#!/bin/sh
# Install the project into .venv, with the extras named in $1. Set PYTHON to choose the interpreter.
set -eu
cd "$(dirname "$0")/.."

is_usable() {
    "$1" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null
}

find_python() {
    # pyenv's shims answer for the selected version only, so its other versions are tried by path.
    for candidate in python3.12 python3.13 python3.14 python3 python \
        "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/*/bin/python3; do
        if is_usable "$candidate"; then
            echo "$candidate"
            return
        fi
    done
}

if [ ! -e .venv/pyvenv.cfg ]; then
    python=${PYTHON:-$(find_python)}
    if [ -z "$python" ] || ! is_usable "$python"; then
        cat >&2 <<'END'
bayes_ssr needs Python 3.12 or later with its venv module, and none was found. Get one by any of:
  pyenv install 3.12
  sudo apt install python3.12-venv      (Ubuntu 24.04)
  brew install python@3.12              (macOS)
  the installer at https://www.python.org/downloads/
Then run this again, or name it: make demo PYTHON=/path/to/python3.12
END
        exit 1
    fi
    "$python" -m venv .venv
elif ! is_usable .venv/bin/python; then
    echo "The Python in .venv is broken or older than 3.12. Remove .venv and run this again." >&2
    exit 1
fi

echo "Installing into .venv. The first time, this takes a few minutes." >&2
.venv/bin/python -m pip --version >/dev/null 2>&1 || .venv/bin/python -m ensurepip >/dev/null
.venv/bin/python -m pip install --quiet --disable-pip-version-check \
    --constraint constraints.txt --editable ".${1:+[$1]}"
