#!/usr/bin/env bash
# Runs the study `scaling`, and replaces docs/gaps.svg by its figure.
# Usage: scripts/readme-figure.sh [THRONG], where the default is to make and use a release build.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
[ $# -gt 0 ] || set -- cargo run --quiet --release --manifest-path "$root/Cargo.toml" --
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT

"$@" sweep "$root/scenarios/scaling.toml" -o "$folder/study"
"$@" report "$folder/study" --svg "$folder/figures" >/dev/null
cp "$folder/figures/gaps.svg" "$root/docs/gaps.svg"
