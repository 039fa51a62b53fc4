#!/bin/bash
# Solve each input in an allocation of its own. Element N of the array takes line N of LIST:
#
#     ls jobs/*.toml > LIST
#     sbatch --array=1-$(grep -c '' LIST) slurm/array.sbatch LIST [options of pgs solve]
#
# Each element saves, requeues and resumes as solve.sbatch does, and reads the same variables.
# Results go to pgs-JOBID-N.json.
#
#SBATCH --job-name=pgs
#SBATCH --ntasks=8
#SBATCH --time=24:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

list=${1:?name a file that lists the inputs}
line=${SLURM_ARRAY_TASK_ID:?submit this with --array}
# An editor may have added a byte-order mark, carriage returns or spaces.
input=$(LC_ALL=C sed -nE $'1s/^\xef\xbb\xbf//;'"s/^\s+|\s+\$//g; ${line}p" "$list")
name=pgs-$SLURM_ARRAY_JOB_ID-$SLURM_ARRAY_TASK_ID

export PGS_EXIT_FILE=$name.exit
rm -f "$PGS_EXIT_FILE" # an attempt that was killed may have left one
srun --mpi="${PGS_MPI:-pmi2}" "${PGS_PYTHON:-python}" -m pgs solve \
    "${input:?$list names no input on line $line}" \
    --checkpoint "$name.h5" --resume --output "$name.json" "${@:2}"
code=$?
if [[ -s $PGS_EXIT_FILE ]]; then # pgs's own code: srun says 137 if a rank was late to stop
    code=$(< "$PGS_EXIT_FILE") && rm "$PGS_EXIT_FILE"
fi

if ((code == 75 || code == 138)); then
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
fi
exit "$code"
