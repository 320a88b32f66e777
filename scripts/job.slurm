#!/usr/bin/env bash
# Runs a case under Slurm, and requeues itself until the run is finished. From the checkout:
#
#     sbatch --ntasks=8 --time=1:00:00 scripts/job.slurm CASE [OPTIONS]
#
# It uses the `mpirun` and the `python` of the shell that submits it.
#
#SBATCH --job-name=orthotop
#SBATCH --requeue
#SBATCH --open-mode=append
# The seconds of warning must cover one iteration and the saving.
#SBATCH --signal=B:USR1@300

# Slurm warns only this script, and may do so at once.
pending='' is_warned=0 is_ended=0
trap 'pending=${pending:-USR1} is_warned=1' USR1
trap 'pending=TERM is_ended=1' TERM
set -u

# Without --ntasks, Slurm gives only the tasks of each node, such as 8(x2),4.
tasks=${SLURM_NTASKS:-${SLURM_TASKS_PER_NODE:-1}}
tasks=${tasks//(x/*(}

ORTHOTOP_STARTED=$(mktemp) || exit
export ORTHOTOP_STARTED
trap 'rm -f "$ORTHOTOP_STARTED"' EXIT

mpirun -n "$((${tasks//,/+}))" python run.py "$@" --resume &
launcher=$!

# A warning would kill a launcher or a Python that is still starting, so it is held back until the
# ranks have written to the file, or for 30 s if they can't. SIGTERM is repeated until then.
while kill -0 "$launcher" 2>/dev/null; do
    if [[ $pending && (-s $ORTHOTOP_STARTED || $SECONDS -ge 30) ]]; then
        signal=$pending pending=''
        kill -"$signal" "$launcher" 2>/dev/null
    elif [[ $pending == TERM ]]; then
        kill -TERM "$launcher" 2>/dev/null
    fi
    sleep 0.5
done
wait "$launcher"
status=$?

# SIGTERM without a warning is scancel, or a preemption, after which Slurm requeues by itself.
if ((status == 75 && (is_warned || !is_ended))) && [[ ${SLURM_JOB_ID:-} ]]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
