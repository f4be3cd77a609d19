# What the trials share. A trial sources this file, and then calls `isolate` before anything else.
# STSIM_PYTHON names a Python that has stsim's requirements; without it, scripts/setup makes one.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)

# Usage: isolate PACKAGES TOOL...
# Start the trial again with its own network, host name, mounts and processes, and go to an empty
# folder. The kernel removes all of these when the trial ends, which is after 20 minutes at most.
isolate() {
  local packages=$1
  shift
  if [ $$ != 1 ]; then
    [ "$(id -u)" = 0 ] || fail "only root can make the trial's namespaces"
    for tool in ip unshare setpriv "$@"; do
      command -v "$tool" >/dev/null || fail "$tool is missing: apt-get install $packages"
    done
    if [ -z "${STSIM_PYTHON:-}" ]; then
      "$root/scripts/setup"
      export STSIM_PYTHON=$root/.venv/bin/python
    fi
    enter_namespaces
  fi
  [ -n "${TRIAL_FOLDER:-}" ] || fail "start the trial from a shell"
  trap 'exit 1' INT TERM
  trap '[ $? = 0 ] || show_logs' EXIT
  folder=$TRIAL_FOLDER
  mount -t tmpfs -o mode=755 trial "$folder"
  cd "$folder"
  mkdir -m 1777 tmp
  mkdir home
  export HOME=$folder/home TMPDIR=$folder/tmp PYTHONPATH=$root
  ip link set lo up
}

enter_namespaces() {
  TRIAL_FOLDER=$(mktemp -d)
  export TRIAL_FOLDER
  trap 'rmdir "$TRIAL_FOLDER"' EXIT
  timeout --foreground --signal=KILL 20m \
    unshare --net --uts --ipc --pid --mount-proc --kill-child "$0"
  exit
}

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

show_logs() {
  find "$folder" \( -name '*.log' -o -name 'slurm-*.out' -o -name '*.o[0-9]*' -o -name messages \) \
    -exec tail -n 12 -v {} + >&2
}

stsim() {
  "$STSIM_PYTHON" -m stsim "$@"
}

# Usage: await SECONDS COMMAND...
await() {
  local deadline=$((SECONDS + $1))
  shift
  until "$@" >/dev/null 2>&1; do
    [ $SECONDS -lt $deadline ] || fail "this never came true: $*"
    sleep 1
  done
}

# Put the study in the current folder, and run it on this machine for comparison.
prepare_study() {
  mkdir experiments
  cp "$root"/scripts/trials/{own.yaml,own_method.py} experiments
  stsim run own --out local
}

# Usage: check_equal FOLDER
check_equal() {
  "$STSIM_PYTHON" "$root/scripts/trials/checks.py" equal "$1/own.zarr" local/own.zarr
  echo "ok: the arrays in $1 equal the local run's"
}

# Usage: check_door HOST:PORT
check_door() {
  "$STSIM_PYTHON" "$root/scripts/trials/checks.py" door "$1"
  echo "ok: a client without the credentials is turned away"
  local other_user=(setpriv --reuid=65534 --regid=65534 --clear-groups)
  local found
  found=$("${other_user[@]}" grep -rlsD skip 'PRIVATE KE[Y]' "$folder" /proc/[0-9]*/cmdline || true)
  [ -z "$found" ] || fail "another user can read the key in $found"
  echo "ok: the key is on no command line, and in no file that another user can read"
}

has_results() {
  grep " run, " driver.log
}
