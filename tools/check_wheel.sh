#!/usr/bin/env bash
# Installs Triax apart from the checkout, and uses it there.
#   tools/check_wheel.sh                      from a wheel built here
#   tools/check_wheel.sh "git+file://$PWD"    from anything else that pip takes
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
export TRIAX_HOME=$work/home TMPDIR=$work QT_QPA_PLATFORM=offscreen

python3 -m venv env
if [ $# = 0 ]; then
    env/bin/pip wheel --quiet --no-deps --wheel-dir . "$root"
    set -- ./triax-*.whl
fi
env/bin/pip install --quiet "$1"
triax=env/bin/triax

for rig in sim sim-board sim-modules sim-box; do
    $triax check $rig >/dev/null
done
for specimen in toyoura-dense toyoura-loose karlsruhe crushed-quartz kaolin; do
    $triax run shear-box --rig sim --specimen $specimen --quiet --out $specimen.h5
done
$triax run cid --rig sim --specimen toyoura-dense --quiet --out t.h5
$triax report t.h5 --out t.pdf

$triax demo &
demo=$!
for _ in $(seq 60); do
    sleep 1
    $triax status >status.txt
    grep -q saturate status.txt && break
done
sleep 3
kill -INT $demo
wait $demo
grep -q saturate status.txt
echo "The installed Triax works."
