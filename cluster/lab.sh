#!/usr/bin/env bash
# A small cluster on one Linux machine, as root: a head and two workers brought up by `ray up` from cluster.yaml,
# and a desk with an MLflow server on PostgreSQL. Each has its own network, processes and home, and no route out.
#
#   lab.sh up | down | on NODE COMMAND... | cut NODE | mend NODE | kill NODE    NODE: desk, head, worker1, worker2
#
# Needs iproute2, openssh-server, openssh-client, rsync and postgresql. VENV names Shopbench's environment.
set -euo pipefail

project=$(cd "$(dirname "$0")/.." && pwd)
venv=${VENV:-$project/.venv}
lab=/var/lib/sblab  # on each node, this path is that node's own home
nodes=(desk head worker1 worker2)
declare -A address=([desk]=10.77.0.1 [head]=10.77.0.2 [worker1]=10.77.0.3 [worker2]=10.77.0.4)

first_process() { pgrep -P "$(cat "$lab/$1.pid")"; }

on() {
  nsenter --target "$(first_process "$1")" --net --pid --mount --uts --ipc \
    env -i HOME=$lab USER=root LANG=C.UTF-8 bash -c 'cd; source .bashrc; exec "$@"' - "${@:2}"
}

connect() {
  ip netns add "sblab-$1"
  ip -n sblab-switch link add "$1" type veth peer name eth0 netns "sblab-$1"
  ip -n sblab-switch link set "$1" master bridge0 up
  ip -n "sblab-$1" address add "${address[$1]}/24" dev eth0
  ip -n "sblab-$1" link set eth0 up
  ip -n "sblab-$1" link set lo up
}

furnish() {
  local home=$lab/$1 kernels=${SHOPBENCH_CACHE:-$HOME/.cache/shopbench}/kernels
  mkdir -p "$home"/{.ssh,tmp,.cache/shopbench}
  [ ! -d "$kernels" ] || cp -a "$kernels" "$home/.cache/shopbench/"
  ln -s "$venv" "$home/shopbench-env"
  cp "$lab/key.pub" "$home/.ssh/authorized_keys"
  cp "$lab/key" "$home/.ssh/host_key"
  sed "/^root:/s#.*#root:x:0:0::$lab:/bin/bash#" /etc/passwd > "$home/passwd"
  { echo "127.0.0.1 localhost"; for each in "${nodes[@]}"; do echo "${address[$each]} $each"; done; } > "$home/hosts"
  cat > "$home/.bashrc" <<END
export PATH=$venv/bin:/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=$lab/tmp RAY_TMPDIR=$lab/tmp RAY_USAGE_STATS_ENABLED=0
export MLFLOW_DISABLE_TELEMETRY=true MLFLOW_TRACKING_URI=http://desk:5000 MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false
export RAY_health_check_period_ms=1000 RAY_health_check_timeout_ms=3000  # a lost node is noticed sooner
END
}

boot() {
  setsid ip netns exec "sblab-$1" unshare --pid --mount --uts --ipc --fork --mount-proc --kill-child bash -ec "
    hostname $1
    mount --bind $lab/$1 $lab
    mount --bind $lab/passwd /etc/passwd
    mount --bind $lab/hosts /etc/hosts
    mount -t tmpfs tmpfs /dev/shm
    mount -t tmpfs tmpfs /run && mkdir /run/sshd
    env -i /usr/sbin/sshd -D -e -f /dev/null -h $lab/.ssh/host_key -o StrictModes=no -o PasswordAuthentication=no &
    touch $lab/booted
    wait" < /dev/null > "$lab/$1.log" 2>&1 &
  echo $! > "$lab/$1.pid"
  within 20 test -e "$lab/$1/booted"
}

within() {
  local deadline=$((SECONDS + $1))
  until "${@:2}" > /dev/null 2>&1; do
    [ $SECONDS -lt $deadline ] || { echo "gave up waiting for: ${*:2}" >&2; return 1; }
    sleep 1
  done
}

serve_mlflow() {
  local bin; bin=$(printf '%s\n' /usr/lib/postgresql/*/bin | tail -n 1)
  install -d -o postgres "$lab/desk/postgres"
  on desk runuser -u postgres -- "$bin/initdb" --no-sync --auth=trust -D $lab/postgres > /dev/null
  on desk runuser -u postgres -- "$bin/pg_ctl" -s -D $lab/postgres -l $lab/postgres/log -o "-k $lab/postgres" start
  on desk setsid -f mlflow server --host "${address[desk]}" --allowed-hosts desk:5000 --workers 1 \
    --backend-store-uri postgresql+psycopg2://postgres@127.0.0.1/postgres < /dev/null > "$lab/mlflow.log" 2>&1
}

has_all_nodes() { [ "$(on head ray list nodes --filter state=ALIVE --format yaml | grep -c 'node_ip:')" = 3 ]; }

up() {
  [ ! -e $lab ] || { echo "the lab is up already; take it down first" >&2; exit 1; }
  mkdir $lab
  ssh-keygen -q -t ed25519 -N '' -f $lab/key
  ip netns add sblab-switch
  ip -n sblab-switch link add bridge0 up type bridge
  for node in "${nodes[@]}"; do connect "$node"; furnish "$node"; boot "$node"; done
  serve_mlflow
  cp $lab/key $lab/desk/key
  sed -e "s/HEAD_ADDRESS/${address[head]}/; s/WORKER_ADDRESSES/${address[worker1]}, ${address[worker2]}/" \
    -e "s/SSH_USER/root/; s#SSH_KEY#$lab/key#; s/ray start/& --num-cpus=1 --object-store-memory=200000000/" \
    "$project/cluster.yaml" > $lab/desk/cluster.yaml
  on desk ray up --yes --disable-usage-stats cluster.yaml < /dev/null > $lab/up.log 2>&1 || { cat $lab/up.log; exit 1; }
  within 150 has_all_nodes
  within 120 on head bash -c ': < /dev/tcp/desk/5000'
  echo "The lab is up. Try: $0 on head shopbench run quickstart --address auto"
}

# The end of a namespace's first process ends all the others in it, and nothing else.
kill_node() { if first=$(first_process "$1" 2> /dev/null) && ip netns pids "sblab-$1" | grep -qx "$first"; then kill -KILL "$first"; fi; }

down() {
  for node in "${nodes[@]}"; do kill_node "$node"; done
  for name in switch "${nodes[@]}"; do ip netns delete "sblab-$name" 2> /dev/null || true; done
  within 20 rm -rf $lab
}

case ${1:-} in
  up | down) "$1" ;;
  on) on "${@:2}" ;;
  cut) ip -n sblab-switch link set "$2" down ;;
  mend) ip -n sblab-switch link set "$2" up ;;
  kill) kill_node "$2" ;;
  *) sed -n '2,7s/^# \?//p' "$0"; exit 2 ;;
esac
