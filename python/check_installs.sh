#!/usr/bin/env bash
# Installs the committed tree in every other way, each in a new place outside the checkout, and runs the main job.
# It compiles throng in release mode three times: from the source distribution, and twice from git.
# Usage: python/check_installs.sh
set -euo pipefail
cd "$(dirname "$0")/.."
root=$PWD
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
# The builds share their dependencies.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target/installs}
cd "$folder"
git clone --quiet "$root" clone

try_pip() {
    echo "== pip install $2"
    python3 -m venv "$1"
    "$1/bin/pip" install --quiet "$2"
    "$root/python/tests/main_job.sh" "$1/bin"
}

python3 -m venv tools
tools/bin/pip install --quiet maturin
(cd clone && ../tools/bin/maturin sdist --out "$folder")
# Installing a source distribution is these two steps, so they try both it and a release wheel.
tools/bin/pip wheel --quiet --no-deps --no-cache-dir throng-*.tar.gz
try_pip wheel "$(echo "$folder"/throng-*.whl)"
try_pip git "git+file://$folder/clone"

echo "== cargo install --git"
cargo install --quiet --git "file://$folder/clone" --root cargo
"$root/python/tests/main_job.sh" cargo/bin
