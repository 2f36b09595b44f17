#!/usr/bin/env bash
#SBATCH --job-name=shopbench
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --threads-per-core=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@90
#SBATCH --no-kill
# With Shopbench's environment active: sbatch slurm.sbatch [tune] FILE [options of `shopbench run`]
# Shortly before the time limit the driver is told to stop. Submit the same line again to go on.
set -euo pipefail

[[ ${1:-} == run || ${1:-} == tune ]] || set -- run "$@"
ulimit -Sn "$(ulimit -Hn)" || true  # the head needs about two open files a worker
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
RAY_TMPDIR=$(mktemp -u /tmp/sb-XXXXXXXX)  # a socket's path has about 100 bytes, and $TMPDIR is often long
export RAY_AUTH_TOKEN RAY_TMPDIR RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_worker_niceness=0
export RAY_max_direct_call_object_size=1000000  # bytes; a batch's results then skip the object store
mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
# Another job's Ray may be on the same nodes, so the system picks every port.
port=$(python -c 'import socket; print(socket.create_server(("", 0)).getsockname()[1])')
own=(--min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0 --object-store-memory=1000000000)
address="${nodes[0]}:$port"

start_ray() {
  srun --quiet --overlap --nodes=1 --ntasks=1 --cpus-per-task="$SLURM_CPUS_PER_TASK" --nodelist="$1" \
    bash -c 'trap "rm -rf $RAY_TMPDIR; exit 0" USR1; ray start --block "$@" > /dev/null & wait $!' - "${own[@]}" "${@:2}" &
}
# SIGTERM would make each Ray wait half a minute for work that has ended.
trap 'scancel --quiet --signal=USR1 "$SLURM_JOB_ID" || true; wait; rm -rf "$RAY_TMPDIR"' EXIT

# The head keeps a core for the driver.
start_ray "${nodes[0]}" --head --port="$port" --include-dashboard=false --num-cpus=$((SLURM_CPUS_PER_TASK - 1))
head=$!
until ray health-check --address "$address" > /dev/null 2>&1; do
  kill -0 $head 2> /dev/null || { echo "error: Ray's head did not start on ${nodes[0]}" >&2; exit 2; }
  sleep 1
done
for node in "${nodes[@]:1}"; do
  start_ray "$node" --address="$address" --num-cpus="$SLURM_CPUS_PER_TASK"
done

shopbench "$@" --address "$address" &
driver=$!
trap 'kill -TERM $driver; wait $driver; exit' TERM
wait $driver
