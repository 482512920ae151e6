#!/usr/bin/env bash
# The main job, in an empty folder: by the command in BIN, and by BIN's Python if it has one.
# Usage: main_job.sh BIN
set -euo pipefail
bin=$(cd "$1" && pwd)
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

"$bin/throng" example planar | "$bin/throng" run - --set population.agents=32 -o command.h5 --quiet
"$bin/throng" report command.h5
[ ! -x "$bin/python" ] || "$bin/python" - <<'END'
import throng

result = throng.run(throng.example("planar").set({"population.agents": 32}))
assert result.identical(throng.read("command.h5"))
assert result.regret_mean[-1] < 0.01 * result.regret_start
END
