"""A real SLURM and two hosts, each inside network namespaces of its own."""

import json
import os
import re
import signal
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pyomo.environ as pyo
import pytest
from support import (
    PGS,
    ROOT,
    mpich,
    needs_system,
    results,
    run,
    saved,
    started,
    wait_for,
    wait_for_searches,
)
from test_pyomo import importing, waves

pytestmark = [needs_system, pytest.mark.slow]


def must(*command, **settings):
    done = run(*command, **settings)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@contextmanager
def host(label):
    name = f"pgs-{label}-{os.getpid()}"
    must("ip", "netns", "add", name)
    try:
        must("ip", "-n", name, "link", "set", "lo", "up")
        yield name
    finally:
        must("ip", "netns", "delete", name)


@pytest.fixture(scope="module")
def slurm():
    """The prefix that runs a command as a client of a fresh one-node cluster."""
    with tempfile.TemporaryDirectory() as folder, host("slurm") as name, ExitStack() as daemons:
        home = Path(folder)
        home.chmod(0o755)
        must("ip", "-n", name, "addr", "add", "127.0.0.2/8", "dev", "lo")  # for getaddrinfo
        settings = {
            "ClusterName": "test",
            "SlurmctldHost": "localhost(127.0.0.1)",
            "SlurmUser": "root",
            "AuthInfo": f"socket={home}/socket",
            "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
            "StateSaveLocation": home / "state",
            "SlurmdSpoolDir": home / "spool",
            "SlurmctldPidFile": home / "controller.pid",
            "SlurmdPidFile": home / "node.pid",
            "ProctrackType": "proctrack/linuxproc",
            "SelectType": "select/cons_tres",
            "SelectTypeParameters": "CR_CPU",
            "SchedulerParameters": "batch_sched_delay=0,sched_interval=1",
            "SlurmdParameters": "config_overrides",
            "ReturnToService": 2,
            "MailProg": "/bin/true",
            "NodeName": "localhost NodeAddr=127.0.0.1 CPUs=8",
            "PartitionName": "all Nodes=localhost Default=YES State=UP",
        }
        (home / "slurm.conf").write_text("".join(f"{k}={v}\n" for k, v in settings.items()))
        (home / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        (home / "state").mkdir(), (home / "spool").mkdir()
        variables = [f"SLURM_CONF={home}/slurm.conf", f"PGS_PYTHON={sys.executable}"]
        inside = ["ip", "netns", "exec", name, "env", *variables]
        log = daemons.enter_context((home / "log").open("w"))

        def daemon(*command):
            daemons.enter_context(started(*inside, *command, stdout=log, stderr=log))

        must("mungekey", "--create", "--keyfile", home / "key")
        own_files = [f"--{each}-file={home}/{each}" for each in ("key", "pid", "seed")]
        daemon("munged", "--foreground", f"--socket={home}/socket", *own_files)
        wait_for((home / "socket").exists)
        daemon("slurmctld", "-D")
        daemon("slurmd", "-D", "-N", "localhost")
        wait_for(lambda: run(*inside, "sinfo", "-ho", "%T").stdout.strip() == "idle")
        yield inside
        run(*inside, "scancel", "--user=root")
        wait_for(lambda: not must(*inside, "squeue", "--noheader"))


def submit(slurm, folder, *arguments):
    return must(*slurm, "sbatch", "--parsable", *arguments, cwd=folder)


def state(slurm, job):
    return must(*slurm, "squeue", "--noheader", "--states=all", "--jobs", job, "--format=%T")


def test_a_job_saves_requeues_and_resumes(slurm, endless, tmp_path):
    script = [ROOT / "slurm/solve.sbatch", *endless, "--checkpoint-every", 0.1]
    job = submit(slurm, tmp_path, "--ntasks=4", *script, "--max-searches", 1200)
    wait_for_searches(path := tmp_path / f"pgs-{job}.h5")
    must(*slurm, "scancel", "--signal=USR1", job)  # what SLURM sends before the wall time
    wait_for(lambda: state(slurm, job) == "PENDING")
    first = saved(path).result
    assert (first.stop_reason, first.ranks) == ("signal", 4)
    # SLURM would wait two minutes. With no wait at all, it finds the credential revoked.
    must(*slurm, "scontrol", "update", f"jobid={job}", "StartTime=now+3")
    wait_for(lambda: state(slurm, job) == "FAILED")  # exit code 3: the tolerance is out of reach
    last = json.loads((tmp_path / f"pgs-{job}.json").read_text())
    log = (tmp_path / f"slurm-{job}.out").read_text()
    assert first.local_searches < last["local_searches"] == 1200, log
    assert last["objective"] <= first.objective
    assert last["seconds"] > first.seconds


@pytest.mark.long
def test_a_job_is_requeued_though_a_rank_is_late_to_stop(slurm, endless, tmp_path):
    script = [ROOT / "slurm/solve.sbatch", *endless, "--checkpoint-every", 0.1]
    job = submit(slurm, tmp_path, "--ntasks=3", *script)
    path = tmp_path / f"pgs-{job}.h5"
    wait_for(lambda: (record := saved(path)) and all(each.searches for each in record.statistics))
    rows = [line.split() for line in must(*slurm, "scontrol", "listpids", job).splitlines()]
    (late,) = [int(row[0]) for row in rows if row[2:4] == ["0", "1"]]  # step 0, task 1
    os.kill(late, signal.SIGSTOP)
    must(*slurm, "scancel", "--signal=USR1", job)
    wait_for(lambda: state(slurm, job) in ("PENDING", "FAILED"))
    assert (state(slurm, job), saved(path).result.stop_reason) == ("PENDING", "signal")
    before = saved(path).state.searches
    must(*slurm, "scontrol", "update", f"jobid={job}", "StartTime=now+3")
    wait_for_searches(path, before + 1)
    # Ended in good order, it leaves no shared memory to trip up the next job with its number.
    must(*slurm, "scancel", "--signal=USR1", job)
    wait_for(lambda: state(slurm, job) == "PENDING")
    must(*slurm, "scancel", job)


def test_the_manuals_recipe_takes_a_pyomo_model_there_and_back(slurm, own_folder):
    recipe = (ROOT / "docs/front-ends.md").read_text().partition("### On a cluster")[2]
    write, command, load = re.findall(r"(?ms)^```\w+\n(.*?)^```", recipe)[:3]
    exec(write, {"model": waves()})
    words = command.replace("=64", "=2").replace("--time-limit 3600", "--max-searches 30").split()
    os.symlink(ROOT / "slurm", "slurm")
    must(*slurm, *words)
    wait_for(lambda: not must(*slurm, "squeue", "--noheader"))
    exec(load, {"model": (model := importing(waves())), "pyo": pyo})
    assert (model.cost(), model.rc[model.x]) == pytest.approx((-5.769203, 0), abs=1e-6)


def test_a_task_runs_the_command_alone(slurm, tmp_path):
    words = [*PGS, "solve", str(ROOT / "jobs/penalty.nfg"), "--json"]
    task = [sys.executable, "-c", f"import subprocess; subprocess.run({words}, check=True)"]
    done = run(*slurm, "srun", "-n2", "--mpi=none", *task)
    assert (done.returncode, done.stdout.count('"ranks": 1')) == (0, 2)


def test_an_array_solves_each_input(slurm, game_file, tmp_path):
    inputs = [str(game_file(20)), str(game_file(120))]
    (tmp_path / "list").write_text("\n".join(inputs))
    job = submit(slurm, tmp_path, "--ntasks=2", "--array=1-2", ROOT / "slurm/array.sbatch", "list")
    wait_for(lambda: not must(*slurm, "squeue", "--noheader"))
    found = [json.loads((tmp_path / f"pgs-{job}-{n}.json").read_text()) for n in (1, 2)]
    assert [(each["input"], each["status"]) for each in found] == [(i, "optimal") for i in inputs]


@pytest.mark.long
def test_the_speedup_script_prints_a_curve(slurm, tmp_path):
    script = ROOT / "slurm/speedup.sbatch", ROOT / "jobs/pump.nl"
    job = submit(slurm, tmp_path, "--ntasks=3", *script, 1, 2)
    wait_for(lambda: not must(*slurm, "squeue", "--noheader"))
    lines = (tmp_path / f"slurm-{job}.out").read_text().splitlines()
    assert [line.split()[0] for line in lines[-5:-1]] == ["ranks", "1", "2", "3"]
    assert (tmp_path / f"pgs-speedup-{job}/speed-up.png").read_bytes().startswith(b"\x89PNG")


def test_a_batch_is_requeued_and_solves_no_input_twice(slurm, game_file, tmp_path):
    endless = f'[problem]\nfile = "{game_file(250)}"\n[search]\nscreen = false\ntolerance = 0\n'
    (tmp_path / "long.toml").write_text(endless)
    inputs = [str(game_file(20)), "long.toml", str(game_file(30))]
    job = submit(slurm, tmp_path, "--ntasks=2", ROOT / "slurm/many.sbatch", *inputs)
    table = tmp_path / f"pgs-{job}/results.json"
    wait_for(lambda: table.exists() and len(table.read_text().splitlines()) == 2)
    wait_for((tmp_path / f"pgs-{job}/run.long.h5").exists)
    must(*slurm, "scancel", "--signal=USR1", job)
    wait_for(lambda: state(slurm, job) == "PENDING")
    before = list(map(json.loads, table.read_text().splitlines()))
    (tmp_path / "long.toml").write_text(f"{endless}max_searches = 1")
    must(*slurm, "scontrol", "update", f"jobid={job}", "StartTime=now+3")
    wait_for(lambda: state(slurm, job) == "FAILED")  # exit code 3: the tolerance is out of reach
    after = list(map(json.loads, table.read_text().splitlines()))
    assert [each["input"] for each in after] == inputs and before[::2] == after[::2]
    assert (before[1]["stop_reason"], after[1]["stop_reason"]) == ("signal", "max_searches")


def test_srun_without_pmi_is_refused(slurm, tmp_path):
    done = run(
        *slurm, "srun", "-n2", "--mpi=none", *PGS, "solve", "--checkpoint", "r.h5", cwd=tmp_path
    )
    assert (done.returncode, done.stderr.count("--mpi=pmi2")) == (2, 1)
    assert os.listdir(tmp_path) == []


def test_two_hosts_over_tcp(endless, tmp_path):
    with host("a") as a, host("b") as b:
        addresses = {"10.77.0.1": a, "10.77.0.2": b}
        must(
            "ip", "-n", a, "link", "add", "wire", "type", "veth", "peer", "name", "wire", "netns", b
        )
        for address, name in addresses.items():
            must("ip", "-n", name, "addr", "add", f"{address}/24", "dev", "wire")
            must("ip", "-n", name, "link", "set", "wire", "up")
        for name in (a, b):
            wait_for(lambda name=name: "state UP" in must("ip", "-n", name, "link", "show", "wire"))
        shell = tmp_path / "remote-shell"
        shell.write_text(
            "#!/bin/bash\nwhile [[ $1 == -* ]]; do shift; done\n"
            f"[[ $1 == 10.77.0.1 ]] && name={a} || name={b}\n"
            'exec ip netns exec $name bash -c "${*:2}"\n'
        )
        shell.chmod(0o755)
        hosts = ["-localhost", "10.77.0.1", "-hosts", ",".join(f"{each}:2" for each in addresses)]
        launcher = [*mpich(4), "-launcher", "ssh", "-launcher-exec", shell, *hosts]
        solve = [
            *PGS,
            "solve",
            *endless,
            "--max-searches",
            500,
            "--json",
            "--checkpoint",
            tmp_path / "r.h5",
        ]
        done = run("ip", "netns", "exec", a, "env", "UCX_TLS=tcp,self", *launcher, *solve)
        sent = int(must("ip", "netns", "exec", a, "cat", "/sys/class/net/wire/statistics/tx_bytes"))
    assert results(done)[0]["ranks"] == 4
    assert all(each.searches for each in saved(tmp_path / "r.h5").statistics)
    assert sent > 2 * 2 * 8 * 250**2  # both matrices went to both remote ranks
