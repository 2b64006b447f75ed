# Sourced by the other scripts: goes to the checkout, and activates .venv with chtool installed.
# Usage: use_environment [EXTRAS]

cd "$(dirname "${BASH_SOURCE[0]}")/.."

use_environment() {
  local extras=${1:-} python stamp
  if [ ! -x .venv/bin/python ]; then
    for python in "${PYTHON:-python3}" python3.13 python3.12 python3.11 ""; do
      [ -n "$python" ] || { echo "chtool needs Python 3.11 or newer." >&2; exit 1; }
      "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
    done
    "$python" -m venv .venv || { rm -rf .venv; exit 1; }
  fi
  export PATH="$PWD/.venv/bin:$PATH"
  stamp=".venv/installed-${extras:-core}"
  if ! cmp -s pyproject.toml "$stamp"; then
    echo "Installing chtool${extras:+ with its $extras extras} into .venv" >&2
    python -m pip install --quiet --disable-pip-version-check --editable ".${extras:+[$extras]}"
    cp pyproject.toml "$stamp"
  fi
}
