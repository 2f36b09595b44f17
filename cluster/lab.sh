#!/usr/bin/env bash
# A small cluster on one Linux machine, as root: a head and two workers brought up by `ray up` from cluster.yaml,
# and a desk with an MLflow server on PostgreSQL. Each has its own network, processes and home, and no route out.
#
#   lab.sh up | down | on NODE COMMAND... | cut NODE | mend NODE | kill NODE    NODE: desk, head, worker1, worker2
#
# Needs iproute2, openssh-server, openssh-client, rsync and postgresql. VENV names Shopbench's environment.
set -euo pipefail

name=sblab
nodes=(desk head worker1 worker2)
source "$(dirname "$0")/nodes.sh"

serve_ssh() {
  local home=$lab/$1
  ln -s "$venv" "$home/shopbench-env"
  install -D "$lab/key.pub" "$home/.ssh/authorized_keys"
  cp "$lab/key" "$home/.ssh/host_key"
  echo "export MLFLOW_TRACKING_URI=http://desk:5000 MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false" >> "$home/.bashrc"
  on "$1" mkdir /run/sshd
  on "$1" /usr/sbin/sshd -f /dev/null -h $lab/.ssh/host_key -o StrictModes=no -o PasswordAuthentication=no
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
  start_nodes
  ssh-keygen -q -t ed25519 -N '' -f $lab/key
  for node in "${nodes[@]}"; do serve_ssh "$node"; done
  serve_mlflow
  cp $lab/key $lab/desk/key
  sed -e "s/HEAD_ADDRESS/${address[head]}/; s/WORKER_ADDRESSES/${address[worker1]}, ${address[worker2]}/" \
    -e "s/SSH_USER/root/; s#SSH_KEY#$lab/key#; s/--disable-usage-stats/& --num-cpus=1 --object-store-memory=200000000/" \
    "$project/cluster.yaml" > $lab/desk/cluster.yaml
  on desk ray up --yes --disable-usage-stats cluster.yaml < /dev/null > $lab/up.log 2>&1 || { cat $lab/up.log; exit 1; }
  within 150 has_all_nodes
  within 120 on head bash -c ': < /dev/tcp/desk/5000'
  echo "The lab is up. Try: $0 on head shopbench run quickstart --address auto"
}

main "$@"
