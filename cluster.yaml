# A lab's machines over SSH, for `ray up cluster.yaml`. Fill in the addresses and the login; see docs/cluster.md.
cluster_name: shopbench
auth_mode: token  # `ray up` makes the token and copies it to every node

provider:
  type: local
  head_ip: HEAD_ADDRESS
  worker_ips: [WORKER_ADDRESSES]

auth:
  ssh_user: SSH_USER
  ssh_private_key: SSH_KEY

# Every node needs the same Shopbench, installed in ~/shopbench-env. A node with other solver code is refused.
setup_commands:
  - ~/shopbench-env/bin/shopbench --version
  - grep -q shopbench-env ~/.bashrc || echo 'export PATH=~/shopbench-env/bin:$PATH RAY_USAGE_STATS_ENABLED=0' >> ~/.bashrc

# `ray stop` ends every Ray process that the user has on the machine. The head needs about two open files a worker.
# Ray would count threads for cores, and let any other process go before its workers.
head_start_ray_commands:
  - ray stop
  # The newer autoscaler counts the head among the workers of such a cluster, and never starts the last one.
  - ulimit -Sn $(ulimit -Hn); RAY_worker_niceness=0 RAY_max_direct_call_object_size=1000000 RAY_enable_autoscaler_v2=0 ray start --head --port=6379 --num-cpus=$(lscpu -p=core,socket | grep '^[0-9]' | sort -u | wc -l) --dashboard-host=127.0.0.1 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ulimit -Sn $(ulimit -Hn); RAY_worker_niceness=0 RAY_max_direct_call_object_size=1000000 ray start --address=$RAY_HEAD_IP:6379 --num-cpus=$(lscpu -p=core,socket | grep '^[0-9]' | sort -u | wc -l) --disable-usage-stats
