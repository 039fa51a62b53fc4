#!/bin/bash
# Solve many inputs at once in one allocation, however many wall times that takes:
#
#     sbatch --ntasks=64 slurm/many.sbatch scenarios/*.nl [--ranks-each K] [options of pgs solve]
#
# Each input gets one rank unless you ask for more. The job saves, requeues and resumes as
# solve.sbatch does, and reads the same variables. No finished input is solved again. The folder
# pgs-JOBID has a checkpoint for each input, and results.json with a line for each.
#
#SBATCH --job-name=pgs
#SBATCH --ntasks=8
#SBATCH --time=24:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

folder=pgs-$SLURM_JOB_ID
mkdir -p "$folder"

export PGS_EXIT_FILE=$folder/exit
rm -f "$PGS_EXIT_FILE" # an attempt that was killed may have left one
srun --mpi="${PGS_MPI:-pmi2}" "${PGS_PYTHON:-python}" -m pgs solve --ranks-each 1 \
    --checkpoint "$folder/run.h5" --resume --output "$folder/results.json" "$@"
code=$?
if [[ -s $PGS_EXIT_FILE ]]; then # pgs's own code: srun says 137 if a rank was late to stop
    code=$(< "$PGS_EXIT_FILE") && rm "$PGS_EXIT_FILE"
fi

if ((code == 75 || code == 138)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$code"
