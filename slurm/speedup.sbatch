#!/bin/bash
# Measure the speed-up on this cluster, on 1, 2, 4, … ranks up to the whole allocation:
#
#     sbatch --ntasks=1024 slurm/speedup.sbatch [GAMES [SIZE [SECONDS]]]
#
# On each number of ranks it solves the same GAMES covariant games (ρ = −0.5, SIZE×SIZE), for the
# time to solution. It then searches the first game for SECONDS with no way to end, for the
# throughput. Past a few dozen ranks the default games are too easy for the time to solution to
# fall further: raise SIZE. It reads the same variables as solve.sbatch.
#
#SBATCH --job-name=pgs-speedup
#SBATCH --ntasks=8
#SBATCH --time=02:00:00

set -euo pipefail
python=${PGS_PYTHON:-python}
folder=pgs-speedup-$SLURM_JOB_ID
mkdir -p "$folder"

for seed in $(seq 1000 $((999 + ${1:-30}))); do
    "$python" -m pgs generate covariant --size "${2:-700}" --no-pure --seed "$seed" \
        -o "$folder/$seed.npz" > /dev/null
done
# Rounding keeps the regret above a tolerance of 0.
printf '[problem]\nfile = "1000.npz"\n[search]\ntolerance = 0\ntime_limit = %s\n' "${3:-20}" \
    > "$folder/endless.toml"

ranks=1
while true; do
    # The first run loads the libraries on every rank, and is left out of the figures.
    srun --ntasks="$ranks" --mpi="${PGS_MPI:-pmi2}" "$python" -m pgs solve --quiet \
        "$folder/endless.toml" "$folder"/*.npz "$folder/endless.toml" \
        --output "$folder/$ranks.json" > /dev/null || (($? == 3))
    ((ranks < SLURM_NTASKS)) || break
    ranks=$((2 * ranks < SLURM_NTASKS ? 2 * ranks : SLURM_NTASKS))
done

"$python" - "$folder" <<'PYTHON'
import json, pathlib, sys

print("ranks  mean seconds  speed-up  local searches a second  of linear")
for path in sorted(pathlib.Path(sys.argv[1]).glob("*.json"), key=lambda path: int(path.stem)):
    _, *games, endless = map(json.loads, path.read_text().splitlines())
    ranks, seconds = int(path.stem), sum(game["seconds"] for game in games) / len(games)
    rate = endless["local_searches"] / endless["seconds"]
    if ranks == 1:
        seconds_alone, rate_alone = seconds, rate
    share = rate / rate_alone / ranks
    print(f"{ranks:>5}{seconds:>14.3f}{seconds_alone / seconds:>10.2f}{rate:>25.0f}{share:>11.0%}")
PYTHON
