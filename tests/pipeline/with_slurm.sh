#!/usr/bin/env bash
# Usage: unshare --net --mount with_slurm.sh FOLDER COMMAND...
# Runs the command against a real one-node Slurm that lives in FOLDER and in these private namespaces.
set -euo pipefail
folder=$1
shift
host=$(hostname -s)

ip link set lo up
# Slurm's name look-up fails when loopback is the only interface. No traffic uses this pair.
ip link add first type veth peer name second
ip address add 192.0.2.1/24 dev first
ip link set first up

mkdir -p "$folder"/{etc,state,spool}
head -c 128 /dev/urandom >"$folder/munge.key"
chmod 400 "$folder/munge.key"
cat >"$folder/etc/slurm.conf" <<CONF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$folder/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
MinJobAge=600
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
JobCompType=jobcomp/filetxt
JobCompLoc=$folder/jobs.txt
NodeName=$host NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000
PartitionName=test Nodes=ALL Default=YES State=UP
CONF
# SLURM_CONF would not reach the srun inside a job.
mount --bind "$folder/etc" /etc/slurm

trap 'kill $(jobs -p); wait' EXIT
munged --foreground --force --key-file="$folder/munge.key" --socket="$folder/munge.socket" \
    --pid-file="$folder/munged.pid" --seed-file="$folder/munged.seed" >"$folder/munged.log" 2>&1 &
for _ in {1..50}; do [ -S "$folder/munge.socket" ] || sleep 0.1; done
slurmctld -D >"$folder/slurmctld.log" 2>&1 &
slurmd -D >"$folder/slurmd.log" 2>&1 &
ready() { [ "$(sinfo --noheader --format=%T 2>/dev/null)" = idle ]; }
for _ in {1..60}; do ready && break || sleep 0.5; done
ready || { tail "$folder"/*.log; exit 1; }
"$@"
