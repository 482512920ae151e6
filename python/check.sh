#!/usr/bin/env bash
# Builds the wheel in the dev profile, and tests it in a new environment outside the checkout.
# Usage: python/check.sh VENV, where VENV has maturin.
set -euo pipefail
tools=$(cd "$1/bin" && pwd)
cd "$(dirname "$0")/.."
root=$PWD
folder=$(mktemp -d)
trap 'wait; rm -rf "$folder"' EXIT

# The downloads run beside the build.
{
    "$tools/python" -m venv "$folder/venv"
    "$folder/venv/bin/pip" install --quiet -r python/tests/requirements.txt matplotlib pettingzoo xarray
} &
installing=$!
"$tools/maturin" build --locked --profile dev --interpreter "$tools/python" --out "$folder"
wait "$installing"

# The source distribution must hold every file that the build reads, the manifests and the package.
"$tools/maturin" sdist --out "$folder"
tar -tzf "$folder"/throng-*.tar.gz | cut -d/ -f2- | sort >"$folder/packed"
git ls-files Cargo.* LICENSE README.md pyproject.toml benches/*.rs scenarios src python/{Cargo.toml,src,throng} |
    sort | comm -23 - "$folder/packed" | sed 's/^/the source distribution lacks /' | (! grep .)
tar -xzf "$folder"/throng-*.tar.gz -C "$folder"
cargo metadata --offline --no-deps --format-version 1 --manifest-path "$folder"/throng-*/python/Cargo.toml >/dev/null

cd "$folder"
venv/bin/pip install --quiet "$(echo throng-*-cp310-abi3-*.whl)[plot,envs]"
"$root/python/tests/main_job.sh" venv/bin
PATH="$folder/venv/bin:$PATH" OMP_NUM_THREADS=1 pytest -q -p no:cacheprovider "$root/python/tests"
