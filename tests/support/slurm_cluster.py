"""A private Slurm cluster of two nodes on loopback, with its own munge key, ports and folders."""

import getpass
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

CONFIGURATION = """\
ClusterName=loopback
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket,cred_expire=10
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd-%n.log
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=pmi2
MailProg=/bin/true
ReturnToService=2
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
NodeName=n1 NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[1]} CPUs=8
NodeName=n2 NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[2]} CPUs=8
PartitionName=all Nodes=n1,n2 Default=YES State=UP
"""
# MPICH's UCX addresses can overrun a PMI-2 message; its libfabric ones are short.
NETWORK = {"MPIR_CVAR_CH4_NETMOD": "ofi", "FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo"}


def wait_until(condition, what, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"Waited {seconds} s for {what}"
        time.sleep(0.2)


def _free_ports(count):
    with ExitStack() as stack:
        return [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)
        ]


class Cluster:
    def __init__(self, folder):
        self.folder = folder
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
        outside = {name: value for name, value in os.environ.items() if not name.startswith("SLURM_")}
        self.environment = outside | NETWORK | {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": path}

    def __call__(self, *command, check=True):
        """What one of Slurm's commands prints."""
        done = subprocess.run(
            list(map(str, command)),
            env=self.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=180,
        )
        assert not (check and done.returncode), done.stdout + done.stderr
        return done.stdout.strip()

    def job(self, number):
        words = self("scontrol", "--oneliner", "show", "job", number).split()
        return dict(word.split("=", 1) for word in words if "=" in word)

    @contextmanager
    def daemon(self, *command):
        with (self.folder / "daemons.log").open("a") as log:
            process = subprocess.Popen(command, env=self.environment, stdout=log, stderr=log)
        try:
            yield
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


@contextmanager
def running(folder):
    slurm = Cluster(folder)
    about = {"host": socket.gethostname().split(".")[0], "user": getpass.getuser(), "ports": _free_ports(3)}
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, **about))
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "log", "pid", "seed")]
    with ExitStack() as stack:
        stack.enter_context(slurm.daemon("munged", "--foreground", f"--socket={folder}/munge.socket", *files))
        wait_until((folder / "munge.socket").exists, "munged", 20)
        stack.enter_context(slurm.daemon("slurmctld", "-D"))
        for node in ("n1", "n2"):
            stack.enter_context(slurm.daemon("slurmd", "-D", "-N", node))
        wait_until(lambda: slurm("sinfo", "-h", "-o", "%D %t", check=False) == "2 idle", "the nodes", 60)
        try:
            yield slurm
        finally:
            slurm("scancel", "--me", check=False)
            wait_until(lambda: not slurm("squeue", "-h", check=False), "the jobs to end", 60)
