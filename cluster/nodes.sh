# What the labs share: nodes with their own network, processes and home, and no route out.
# A lab sets `name` and `nodes`, defines `up`, and calls `main`. VENV names Shopbench's environment.

project=$(cd "$(dirname "$0")/.." && pwd)
venv=${VENV:-$project/.venv}
lab=/var/lib/$name  # on each node, this path is that node's own home, and its folder `shared` is the same on all
declare -A address=([desk]=10.77.0.1 [head]=10.77.0.2 [worker1]=10.77.0.3 [worker2]=10.77.0.4)

first_process() { pgrep -P "$(cat "$lab/$1.pid")"; }

on() {
  nsenter --target "$(first_process "$1")" --net --pid --mount --uts --ipc \
    env -i HOME=$lab USER=root LANG=C.UTF-8 bash -c 'cd; source .bashrc; exec "$@"' - "${@:2}"
}

connect() {
  ip netns add "$name-$1"
  ip -n $name-switch link add "$1" type veth peer name eth0 netns "$name-$1"
  ip -n $name-switch link set "$1" master bridge0 up
  ip -n "$name-$1" address add "${address[$1]}/24" dev eth0
  ip -n "$name-$1" link set eth0 up
  ip -n "$name-$1" link set lo up
}

furnish() {
  local home=$lab/$1 kernels=${SHOPBENCH_CACHE:-$HOME/.cache/shopbench}/kernels
  mkdir -p "$home"/{shared,tmp,.cache/shopbench} "$kernels"
  ln -s "$kernels" "$home/.cache/shopbench/"  # so that they are compiled once for all
  sed "/^root:/s#.*#root:x:0:0::$lab:/bin/bash#" /etc/passwd > "$home/passwd"
  { echo "127.0.0.1 localhost"; for each in "${nodes[@]}"; do echo "${address[$each]} $each"; done; } > "$home/hosts"
  cat > "$home/.bashrc" <<END
export PATH=$venv/bin:/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=$lab/tmp RAY_TMPDIR=$lab/tmp RAY_USAGE_STATS_ENABLED=0
export RAY_health_check_period_ms=1000 RAY_health_check_timeout_ms=3000  # a lost node is noticed sooner
export MLFLOW_DISABLE_TELEMETRY=true
END
}

boot() {
  setsid ip netns exec "$name-$1" unshare --pid --mount --uts --ipc --fork --mount-proc --kill-child bash -ec "
    hostname $1
    mount --bind $lab/shared $lab/$1/shared
    mount --rbind $lab/$1 $lab
    mount --bind $lab/passwd /etc/passwd
    mount --bind $lab/hosts /etc/hosts
    mount -t tmpfs tmpfs /dev/shm
    mount -t tmpfs tmpfs /run
    sleep infinity &
    touch $lab/booted
    wait" < /dev/null > "$lab/$1.log" 2>&1 &
  echo $! > "$lab/$1.pid"
  within 20 test -e "$lab/$1/booted"
}

start_nodes() {
  [ ! -e "$lab" ] || { echo "the lab is up already; take it down first" >&2; exit 1; }
  mkdir -p "$lab/shared"
  ip netns add "$name-switch"
  ip -n "$name-switch" link add bridge0 up type bridge
  for node in "${nodes[@]}"; do connect "$node"; furnish "$node"; boot "$node"; done
}

within() {
  local deadline=$((SECONDS + $1))
  until "${@:2}" > /dev/null 2>&1; do
    [ $SECONDS -lt $deadline ] || { echo "gave up waiting for: ${*:2}" >&2; return 1; }
    sleep 0.5
  done
}

# The end of a namespace's first process ends all the others in it, and nothing else.
kill_node() { if first=$(first_process "$1" 2> /dev/null) && ip netns pids "$name-$1" | grep -qx "$first"; then kill -KILL "$first"; fi; }

down() {
  for node in "${nodes[@]}"; do kill_node "$node"; done
  for each in switch "${nodes[@]}"; do ip netns delete "$name-$each" 2> /dev/null || true; done
  within 20 rm -rf $lab
}

main() {
  case ${1:-} in
    up | down) "$1" ;;
    on) on "${@:2}" ;;
    cut) ip -n "$name-switch" link set "$2" down ;;
    mend) ip -n "$name-switch" link set "$2" up ;;
    kill) kill_node "$2" ;;
    *) sed -n '2,7s/^# \?//p' "$0"; exit 2 ;;
  esac
}
