# Shared by the job scripts. Submit from the checkout, or set HPDIST_HOME to it.
# A site's module loads go in slurm/site.sh, which may also set these:
#   HPDIST           the executable; by default the checkout's
#   HPDIST_LAUNCHER  by default `srun --mpi=pmix`; `mpirun` also works
#   HPDIST_REQUEUES  the most times that a job requeues itself; by default 20

hpdist_home=${HPDIST_HOME:-$SLURM_SUBMIT_DIR}
if [[ -f $hpdist_home/slurm/site.sh ]]; then source "$hpdist_home/slurm/site.sh"; fi
HPDIST=${HPDIST:-$hpdist_home/.venv/bin/hpdist}
read -ra launcher <<<"${HPDIST_LAUNCHER:-srun --mpi=pmix}"
export SLURM_KILL_BAD_EXIT=1 # when a rank dies, srun must not leave the others waiting
# hpdist explains its own exit status; Open MPI's banner would bury that.
export OMPI_MCA_orte_execute_quiet=1 PRTE_MCA_prte_execute_quiet=1

# Arguments: those of `hpdist run`. Exit status 75 means "interrupted, and resumable".
run_and_requeue() {
    # SLURM signals this shell, which handles that only while its child is in the background.
    "${launcher[@]}" -n "$SLURM_NTASKS" "$HPDIST" run --resume "$@" &
    local child=$! status
    trap 'kill -USR1 $child' USR1
    while true; do
        wait $child
        status=$?
        kill -0 $child 2>/dev/null || break
    done
    if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < ${HPDIST_REQUEUES:-20})); then
        # One task of an array has the array's own id, which would requeue all the tasks.
        local job=$SLURM_JOB_ID
        [[ ${SLURM_ARRAY_TASK_ID:-} ]] && job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
        scontrol requeue "$job"
    fi
    return $status
}

# Arguments: a name, a fixed number of nodes, and a number per rank to add to it.
scaling_study() {
    local ranks spacing result
    for ((ranks = 1; ranks <= SLURM_NTASKS; ranks *= 2)); do
        # The box holds about 0.6 / spacing^3 nodes.
        spacing="(0.6 / $(($2 + $3 * ranks)))^(1/3)"
        result="$1-$SLURM_JOB_ID-$ranks.h5"
        "${launcher[@]}" -n $ranks "$HPDIST" run boussinesq-large -o "$result" --force \
            --set "discretization.spacing=$spacing" --set solver.preset=lean || return
    done
}
