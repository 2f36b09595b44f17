#!/usr/bin/env bash
# A small Slurm cluster on one Linux machine, as root: a desk with the controller, and two nodes of two cores.
# Each has its own network, processes and home, and no route out. They share the folder ~/shared.
#
#   slurm-lab.sh up | down | on NODE COMMAND... | cut NODE | mend NODE | kill NODE    NODE: desk, worker1, worker2
#
# Needs iproute2, slurmctld, slurmd, slurm-client and munge. VENV names Shopbench's environment.
set -euo pipefail

name=sbslurm
nodes=(desk worker1 worker2)
source "$(dirname "$0")/nodes.sh"

configure() {
  cat > $lab/shared/slurm.conf <<END
ClusterName=lab
SlurmctldHost=desk
SlurmUser=root
StateSaveLocation=$lab/state
SlurmdSpoolDir=$lab/spool
SlurmctldLogFile=$lab/slurmctld.log
SlurmdLogFile=$lab/slurmd.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
SlurmdTimeout=10
KillWait=5
NodeName=worker[1-2] Sockets=1 CoresPerSocket=2 ThreadsPerCore=1 RealMemory=4096
PartitionName=all Nodes=ALL Default=YES State=UP
END
  echo CgroupPlugin=cgroup/v1 > $lab/shared/cgroup.conf  # the other would ask systemd for a scope
  install -m 600 <(head -c 128 /dev/urandom) $lab/shared/munge.key
}

has_all_nodes() { [ "$(on desk sinfo --noheader --responding --states=idle --format=%D)" = 2 ]; }

up() {
  start_nodes
  configure
  for node in "${nodes[@]}"; do
    echo "export SLURM_CONF=$lab/shared/slurm.conf" >> "$lab/$node/.bashrc"
    on "$node" mkdir /run/munge state spool
    on "$node" munged --force --key-file=$lab/shared/munge.key --log-file=$lab/munged.log --seed-file=$lab/munged.seed
    if [ "$node" = desk ]; then on desk slurmctld; else on "$node" slurmd; fi
  done
  within 60 has_all_nodes
  echo "The lab is up. Try: $0 on desk sbatch --nodes=2 --cpus-per-task=2 --chdir=shared $project/cluster/slurm.sbatch quickstart"
}

main "$@"
