#!/bin/bash
# Runs cluster/slurm.sbatch on a real Slurm of two nodes, both on this machine, each with a temporary folder
# of its own. All of it lives in namespaces that have loopback alone, and ends with this script.
#
#     apt-get install slurmctld slurmd slurm-client munge iproute2
#     scripts/rehearse_slurm.sh    # as root, with dpmvs-dist on the PATH
set -euo pipefail
if (($$ != 1)); then
    folder=$(mktemp -d /tmp/slurm-XXXX) # short, since Ray's socket paths must be
    trap 'rm -rf "$folder"' EXIT
    unshare --net --mount --uts --pid --fork --kill-child --mount-proc "$0" "$folder"
    exit
fi
recipe=$(realpath "$(dirname "$0")/../cluster/slurm.sbatch")
cd "$1"
chmod 755 . # munge insists
mkdir state n1 n2 t1 t2
export SLURM_CONF=$PWD/slurm.conf RAY_TMPDIR=$PWD/t1

ip link set lo up
ip address add 127.0.0.2/8 dev lo # Slurm resolves no name on a machine whose only address is 127.0.0.1
hostname n1
echo "127.0.0.1 localhost n1 n2" >hosts
mount --bind hosts /etc/hosts
(umask 077 && head -c 1024 /dev/urandom >munge.key)
munged --force --socket="$PWD/munge" --key-file="$PWD/munge.key" --pid-file="$PWD/munge.pid" \
    --log-file="$PWD/munge.log" --seed-file="$PWD/munge.seed"
cat >slurm.conf <<END
ClusterName=rehearsal
SlurmctldHost=n1(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$PWD/munge
StateSaveLocation=$PWD/state
SlurmdSpoolDir=$PWD/%n
SlurmctldPidFile=$PWD/controller.pid
SlurmdPidFile=$PWD/%n.pid
SlurmctldLogFile=$PWD/controller.log
SlurmdLogFile=$PWD/%n.log
ProctrackType=proctrack/linuxproc
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
NodeName=n1 NodeHostname=n1 NodeAddr=127.0.0.1 Port=7001 CPUs=1 RealMemory=4000
NodeName=n2 NodeHostname=n2 NodeAddr=127.0.0.1 Port=7002 CPUs=1 RealMemory=4000
PartitionName=all Nodes=ALL Default=YES State=UP
END
slurmctld
slurmd -N n1
unshare --mount --uts sh -c 'hostname n2 && mount --bind t2 t1 && slurmd -N n2'

fail() {
    echo "FAILED: $1" >&2
    tail -n 20 slurm-*.out ray-*.log >&2
    exit 1
}
await() {
    for _ in $(seq 600); do
        if eval "$1"; then return; fi
        sleep 1
    done
    fail "gave up waiting until $1"
}
submit() {
    local minutes=$1
    shift
    job=$(sbatch --parsable --cpus-per-task=1 --time="$minutes" "$recipe" "$@")
    await 'compgen -G "t2/*/ray" >/dev/null'
    [[ $(stat -c %a t1/* t2/* | sort -u) == 700 ]] || fail "a temporary folder is open to other users"
}
ends() {
    # shellcheck disable=SC2016
    await '[[ -z $(squeue --noheader) ]]'
    scontrol show job "$job" | grep -q "$1" || fail "job $job did not end with $1"
    [[ -z $(find t1 t2 -mindepth 1) ]] || fail "job $job left $(find t1 t2 -mindepth 1 -maxdepth 2)"
    ! pgrep raylet || fail "job $job left Ray running"
    echo "$2: $1, and nothing is left on either node."
}
# shellcheck disable=SC2016
a_chain_on_each_node='[[ $(pgrep -f ^ray::ChainActor | xargs -r ps -o ppid= -p | sort -u | wc -l) == 2 ]]'

submit 30 launch --chains 2 --iterations 3000 --seed 1 --out run
ends ExitCode=0:0 "A whole run"
[[ -s run/report.html ]] || fail "there is no report"

submit 3 resume run --iterations 10000000
await "$a_chain_on_each_node"
ends ExitCode=130:0 "The time limit"
grep -q "dpmvs-dist resume run" "slurm-$job.out" || fail "the way to go on was not printed"

submit 30 resume run
await "$a_chain_on_each_node"
scancel "$job"
ends JobState=CANCELLED "scancel"
