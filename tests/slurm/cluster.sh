#!/usr/bin/env bash
# Runs a command beside a private SLURM of two nodes on loopback, and stops that afterwards.
# It needs root, and Debian's slurm-wlm and munge.
set -euo pipefail
for program in munged mungekey slurmctld slurmd sbatch; do
    command -v $program > /dev/null || { echo "$program is missing: install slurm-wlm and munge." >&2; exit 1; }
done
folder=$(mktemp -d)
chmod 755 "$folder"
export SLURM_CONF=$folder/slurm.conf
cat > "$SLURM_CONF" <<END
ClusterName=trial
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=16817
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool_%n
SlurmctldPidFile=$folder/controller.pid
SlurmdPidFile=$folder/%n.pid
SlurmctldLogFile=$folder/controller.log
SlurmdLogFile=$folder/%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
JobRequeue=0
KillWait=5
NodeName=first NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 Port=16818 CPUs=1 RealMemory=2000
NodeName=second NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 Port=16819 CPUs=1 RealMemory=2000
PartitionName=all Nodes=first,second Default=YES State=UP
END

stop() {
    timeout 10 scancel --partition all || true
    sleep 2
    kill $(cat "$folder"/*.pid) || true
    sleep 2
    rm -rf "$folder"
}
trap stop EXIT

mungekey --create --keyfile "$folder/munge.key"
munged --force --key-file "$folder/munge.key" --socket "$folder/munge.socket" \
    --pid-file "$folder/munge.pid" --log-file "$folder/munge.log" --seed-file "$folder/munge.seed"
slurmctld
slurmd -N first
slurmd -N second
for _ in $(seq 30); do
    if [ "$(sinfo --noheader --states idle --format %D)" = 2 ]; then
        "$@"
        exit
    fi
    sleep 1
done
echo "The nodes did not come up." >&2
tail "$folder"/*.log >&2
exit 1
