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
set -u

mpirun -n "$SLURM_NTASKS" python run.py "$@" --resume &
launcher=$!

# Slurm warns only this script. A signal ends `wait` too, so wait until the launcher has gone.
trap 'is_warned=1; kill -USR1 "$launcher"' USR1
is_warned=1
while ((is_warned)); do
    is_warned=0
    wait "$launcher"
    status=$?
done

if ((status == 75)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
