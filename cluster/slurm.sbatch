#!/usr/bin/env bash
#SBATCH --job-name=shopbench
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@60
# With Shopbench's environment active: sbatch cluster/slurm.sbatch STUDY [options of `shopbench run`]
# A minute before the time limit the driver is told to stop. Submit the same line again to go on.
set -euo pipefail

RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
port=$((20000 + SLURM_JOB_ID % 10000))
address="${nodes[0]}:$port"

start_ray() {
  srun --overlap --nodes=1 --ntasks=1 --cpus-per-task="$SLURM_CPUS_PER_TASK" --nodelist="$1" ray start --block "${@:2}" &
}

# The head keeps a core for the driver.
start_ray "${nodes[0]}" --head --port="$port" --include-dashboard=false --num-cpus=$((SLURM_CPUS_PER_TASK - 1))
for _ in $(seq 60); do
  ray health-check --address "$address" 2>/dev/null && break
  sleep 2
done
for node in "${nodes[@]:1}"; do
  start_ray "$node" --address="$address" --num-cpus="$SLURM_CPUS_PER_TASK"
done

exec shopbench run "$@" --address "$address"
