#!/usr/bin/env bash
# Tests a wheel as a user gets it: in new environments outside the checkout, on the oldest and the newest Python that
# this machine has. Usage: test-wheel.sh WHEEL
set -euo pipefail
wheel=$(realpath "$1")
project=$(realpath "$(dirname "$0")/..")
MOST_BYTES=15000000

bytes=$(stat --format %s "$wheel")
echo "$(basename "$wheel"): $bytes bytes"
[ "$bytes" -lt $MOST_BYTES ]
"$project/.venv/bin/auditwheel" show --json "$wheel" | "$project/.venv/bin/python" -c '
import json, sys
audit = json.load(sys.stdin)
print("auditwheel:", audit["overall_tag"], "outside libraries:", audit["external_libs"])
_, major, minor, _ = audit["overall_tag"].split("_", 3)
sys.exit(bool(audit["external_libs"]) or (int(major), int(minor)) > (2, 28))'

# Each line is a minor version and its interpreter.
pythons=$(for python in "${PYTHON:-python3}" /usr/{,local/}bin/python3.[1-9][0-9] "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python3; do
    "$python" -c 'import ensurepip, sys; sys.version_info >= (3, 10) and print(sys.version_info[1], sys.executable)' 2>/dev/null || true
done | sort --numeric-sort --unique)

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
sed -n '1p;$p' <<<"$pythons" | uniq | while read -r minor python; do
    echo "Python 3.$minor"
    "$python" -m venv "$minor"
    # First with nothing optional.
    "$minor/bin/pip" install --quiet --disable-pip-version-check --no-compile "$wheel"
    "$minor/bin/python" -c 'import cellmlc, sys; print(cellmlc.load(sys.argv[1]).run(10))' "$project/models/lorenz_1963.cellml"
    "$minor/bin/cellmlc" --version
    "$minor/bin/pip" install --quiet --disable-pip-version-check --no-compile "$wheel[dask]" -r "$project/tests/python/requirements.txt"
    "$minor/bin/pytest" --quiet -p no:cacheprovider "$project/tests/python" </dev/null
done
