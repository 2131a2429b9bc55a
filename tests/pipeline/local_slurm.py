"""A throw-away Slurm of one node on loopback. It needs root, and keeps all state in one folder."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

SEARCH = f"{os.environ['PATH']}:/usr/sbin"
CONFIG = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller}
SlurmdPort={node}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={home}/munge.sock
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MinJobAge=3600
ReturnToService=2
NodeName=only NodeHostname={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=test Nodes=only Default=YES State=UP
"""


@contextmanager
def local_slurm():
    """Yield the environment variables that point Slurm's commands at a running cluster."""
    assert os.geteuid() == 0, "the test cluster must be started as root"
    for program in ("munged", "slurmctld", "slurmd", "sbatch"):
        assert shutil.which(program, path=SEARCH), "install slurmctld slurmd slurm-client munge"
    host = socket.gethostname()
    # The daemons listen on whatever the host's name resolves to.
    assert socket.gethostbyname(host) == "127.0.0.1", f"{host} must resolve to 127.0.0.1"

    with ExitStack() as stack:
        # A short path, for Unix sockets; munged wants it searchable by all.
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm", dir="/tmp")))
        home.chmod(0o755)
        environment = {"SLURM_CONF": f"{home}/slurm.conf", "PATH": f"{home}/bin:{SEARCH}"}
        _write_files(home, host.partition(".")[0])

        def ask(*line):
            done = subprocess.run(line, env=environment, capture_output=True, text=True, timeout=30)
            return done.stdout.strip()

        def start(*line):
            log = stack.enter_context((home / f"{line[0]}.log").open("w"))
            daemon = stack.enter_context(
                subprocess.Popen(line, env=environment, stdout=log, stderr=log)
            )
            stack.callback(daemon.terminate)

        def wait_for(condition):
            deadline = time.monotonic() + 60
            while not condition():
                assert time.monotonic() < deadline, [log.read_text() for log in home.glob("*.log")]
                time.sleep(0.2)

        files = {"socket": "sock", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        options = [f"--{option}={home}/munge.{suffix}" for option, suffix in files.items()]
        start("munged", "--foreground", "--origin=127.0.0.1", *options)
        wait_for((home / "munge.sock").exists)
        start("slurmctld", "-D")
        wait_for(lambda: "UP" in ask("scontrol", "ping"))
        start("slurmd", "-D", "-N", "only")
        wait_for(lambda: ask("sinfo", "--noheader", "--format=%T") == "idle")
        try:
            yield environment
        finally:
            ask("scancel", "--partition=test")
            wait_for(lambda: not ask("squeue", "--noheader"))


def _write_files(home, host):
    with (
        socket.create_server(("127.0.0.1", 0)) as one,
        socket.create_server(("127.0.0.1", 0)) as two,
    ):
        ports = {"controller": one.getsockname()[1], "node": two.getsockname()[1]}
    (home / "slurm.conf").write_text(CONFIG.format(home=home, host=host, **ports))
    (home / "munge.key").touch(0o600)
    (home / "munge.key").write_bytes(os.urandom(128))
    for folder in ("state", "spool", "bin"):
        (home / folder).mkdir()
    # Snakemake clears Slurm's variables before it calls srun inside a job.
    srun = home / "bin/srun"
    srun.write_text(f'#!/bin/sh\nSLURM_CONF={home}/slurm.conf exec {shutil.which("srun")} "$@"\n')
    srun.chmod(0o755)
