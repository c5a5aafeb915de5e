#!/bin/bash
# A Ray cluster on the job's nodes, and one dpmvs-dist command on it:
#
#     sbatch cluster/slurm.sbatch launch patients.csv --chains 16 --out run
#     sbatch cluster/slurm.sbatch resume run
#
# Submit it from a shell in which dpmvs-dist is on the PATH, and from a folder that the first node can write.
#SBATCH --job-name=dpmvs-dist
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --mem-per-cpu=1G
#SBATCH --time=02:00:00
#SBATCH --signal=B:TERM@60
set -euo pipefail

if (($# == 0)); then
    echo "usage: sbatch slurm.sbatch launch DATA --out RUN [options] | resume RUN" >&2
    exit 2
fi

# srun hands the environment to every node, so the token is in no file and on no command line.
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=nowhere
# A cancelled node would wait 30 s for its work to drain, by when Slurm has killed what clears up after it.
export RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S=0
export DPMVS_CACHE_DIR=${DPMVS_CACHE_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/dpmvs-dist}
export PYTHONUSERBASE=${PYTHONUSERBASE:-$HOME/.local}

head=${SLURMD_NODENAME:?run this with sbatch}
port=$((20000 + SLURM_JOB_ID % 10000)) # jobs that share a node get different ports
address=$head:$port
scratch=$(mktemp -d "${RAY_TMPDIR:-/tmp}/dpmvs-XXXXXX")
# shellcheck disable=SC2317,SC2329
leave() {
    trap '' TERM
    exec 3>&- # the workers' input
    wait "${step:-}" 2>/dev/null || true
    kill "${ray_head:-}" 2>/dev/null || true
    wait
    rm -rf "$scratch"
}
trap leave EXIT

# Ray gives every node the head's temporary folder, and would make it there with mode 777 and leave it.
# A node leaves when its input ends: srun answers a signal by killing its tasks, which then clear up nothing.
# shellcheck disable=SC2317,SC2329
worker() {
    folder=$1 made=$1
    shift
    if ! mkdir -m 700 "$folder"; then
        [[ -O $folder && ! -L $folder ]] || exit 1
        made= # the head's own, on a disk that the nodes share
    fi
    "$@" </dev/null &
    trap 'trap "" TERM; kill $! 2>/dev/null; wait; rm -rf -- ${made:+"$made"}' EXIT
    read -r
    exit 0
}

# Without this file in its home, the head asks the cloud metadata addresses where it is running.
echo '{}' >"$scratch/ray_bootstrap_config.yaml"
node=(--block --num-cpus="$SLURM_CPUS_PER_TASK" --object-store-memory=1000000000
    --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0)

HOME=$scratch ray start --head --port="$port" --include-dashboard=false --ray-client-server-port=$((port - 10000)) \
    --temp-dir="$scratch/ray" "${node[@]}" >"$scratch/head.log" 2>&1 &
ray_head=$!
until grep -q "Ray runtime started" "$scratch/head.log"; do
    if ! kill -0 "$ray_head" 2>/dev/null; then
        cat "$scratch/head.log" >&2
        exit 1
    fi
    sleep 1
done

# Chains move to these nodes as they join, so there is no need to wait for them.
others=$((SLURM_JOB_NUM_NODES - 1))
if ((others > 0)); then
    exec 3> >(
        exec srun --nodes="$others" --ntasks="$others" --cpus-per-task="$SLURM_CPUS_PER_TASK" --exclude="$head" \
            --export=ALL --no-kill --kill-on-bad-exit=0 --output=/dev/null --error="ray-$SLURM_JOB_ID-%N.log" \
            bash -c "$(declare -f worker); worker \"\$@\"" bash "$scratch" \
            ray start --address="$address" "${node[@]}"
    )
    step=$!
fi

# In the background, so that the warning before the time limit reaches the driver, which then checkpoints.
dpmvs-dist "$@" --address "$address" 3>&- &
driver=$!
trap 'kill -TERM "$driver"' TERM
status=0
wait "$driver" || status=$?
if kill -0 "$driver" 2>/dev/null; then
    status=0
    wait "$driver" || status=$?
fi
exit "$status"
