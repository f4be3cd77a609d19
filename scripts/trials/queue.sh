# The trial of a real queue. The caller has started the queue, set the array `cluster` to stsim's
# settings for it, and defined these functions:
#   refuse_jobs, accept_jobs   make the queue refuse new jobs, and undo that
#   queue_is_empty             succeed if no job waits or runs
#   job_reached_wall_time      succeed if the queue has ended a job for its time
#   submit_array SCRIPT        run SCRIPT as tasks 1 to 3, and wait for them
# `task_variable` names the variable that holds the number of an array's task.

try_queue() {
  prepare_study
  cluster+=(cluster.workers=2 cluster.cores=2 cluster.memory=2GB cluster.wait=240)
  try_first_refusal
  try_wall_time
  try_shards
  echo "The trial has passed."
}

try_first_refusal() {
  if stsim run own --out refused "${cluster[@]}" cluster.queue=missing 2>refused.log; then
    fail "a job for a queue that does not exist was accepted"
  fi
  grep "did not accept.*missing" refused.log
  echo "ok: a refused first job ends the run with the queue's reason"
}

# The sweep needs 150 s on two workers, and a job has 60 s. Its first successor is refused.
try_wall_time() {
  stsim run own --out queued methods.own.pause=0.25 "${cluster[@]}" cluster.walltime=00:01:00 \
    cluster.options.scheduler_options.port=8786 2>driver.log &
  local driver=$!
  await 240 has_results
  refuse_jobs
  check_door 127.0.0.1:8786
  await 240 grep "refused a job" driver.log
  accept_jobs
  wait $driver
  grep warning driver.log
  job_reached_wall_time || fail "no job reached its wall time"
  echo "ok: two-core jobs were replaced after their wall time, and after a refusal"
  check_equal queued
  await 60 queue_is_empty
  [ -z "$(find "$HOME" -name '*.pem')" ] || fail "credentials were left behind"
}

try_shards() {
  cat >shards.sh <<SCRIPT
#!/bin/bash
export PYTHONPATH="$root"
"$STSIM_PYTHON" -m stsim run own --shard \$$task_variable/3 --out shards/\$$task_variable cluster=serial
SCRIPT
  submit_array shards.sh
  stsim merge shards/*/own.zarr --out merged
  check_equal merged
}
