#!/bin/bash
# Boussinesq's problem from a million nodes on:   sbatch slurm/boussinesq-large.sbatch
#SBATCH --job-name=hpdist-boussinesq
#SBATCH --ntasks=64
#SBATCH --mem-per-cpu=2G
#SBATCH --time=02:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
source "${HPDIST_HOME:-$SLURM_SUBMIT_DIR}/slurm/common.sh"
run_and_requeue boussinesq-large --set adapt.strategy=auto "$@"
