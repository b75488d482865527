"""A cluster of Linux namespaces: a login node with a bridge, and hosts joined to it by veth pairs.

Each host has its own name, address, process ids and shared memory. They share the file system, and
have no route to anything else. No namespace has a name: each lives while its keeper does, and the
keeper ends when its pipe from this process closes. So none outlives even a killed test run.
"""

import contextlib
import json
import os
import shlex
import subprocess
from pathlib import Path

from cli_support import PATIENCE, PROGRAM, mpirun_environment

SUBNET = "10.77.0"
NAMESPACES = ["--net", "--uts", "--ipc", "--mount"]
# Without root, a user namespace gives the right to make the others.
AS_ROOT = os.geteuid() == 0
PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"


class RefusedError(Exception):
    """The machine does not let this user make a part of the cluster."""


class Node:
    def __init__(self, name, address, names, login=None):
        """`names` is the file that becomes its /etc/hosts."""
        self.name, self.address = name, address
        if login:
            unshare = [*login.enter, "unshare", *NAMESPACES, "--pid", "--fork", "--mount-proc"]
        else:
            unshare = ["unshare", *NAMESPACES, *([] if AS_ROOT else ["--map-root-user"])]
        script = f"""
            hostname {name}
            mount --bind {shlex.quote(str(names))} /etc/hosts
            mount -t tmpfs tmpfs /dev/shm
            ip link set lo up
            echo ready
            read -r _
        """
        self.keeper = subprocess.Popen(
            [*unshare, "bash", "-ec", script],
            env=os.environ | {"PATH": PATH},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        if (line := self.keeper.stdout.readline()) != "ready\n":
            raise RefusedError(line + self.keeper.communicate(timeout=PATIENCE)[0])
        self.network = Path(f"/proc/{self.keeper.pid}/ns/net").readlink()
        self.enter = ["nsenter", f"--target={self.keeper.pid}", *NAMESPACES]
        if login:
            self.enter.append(f"--pid=/proc/{self.keeper.pid}/ns/pid_for_children")
        self.enter_from_login = list(self.enter)
        if not AS_ROOT:
            self.enter += ["--user", "--preserve-credentials"]

    def run(self, command):
        done = subprocess.run(
            [*self.enter, *shlex.split(command)],
            env=os.environ | {"PATH": PATH},
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode != 0:
            raise RefusedError(f"{command}: {done.stderr}")
        return done.stdout

    def traffic(self, direction):
        """The bytes that its link has sent ("tx") or received ("rx")."""
        (link,) = json.loads(self.run("ip -json -stats link show eth0"))
        return link["stats64"][direction]["bytes"]

    def ranks(self):
        """The living sknr processes on it, by their ids outside."""
        found = []
        for process in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):  # It has ended, or is another user's.
                inside = (process / "ns/net").readlink() == self.network
                if inside and (process / "exe").readlink() == PROGRAM.resolve():
                    found.append(int(process.name))
        return sorted(found)

    def power_off(self):
        """A host's keeper is its process 1, whose end kills all the others."""
        self.keeper.stdin.close()
        self.keeper.wait(PATIENCE)
        self.keeper.stdout.close()


class Cluster(contextlib.ExitStack):
    def build(self, folder, count):
        addresses = {"login": f"{SUBNET}.254"}
        addresses |= {f"host{k}": f"{SUBNET}.{k + 1}" for k in range(count)}
        names = folder / "hosts"
        lines = [f"{address} {name}\n" for name, address in addresses.items()]
        names.write_text("".join(["127.0.0.1 localhost\n", *lines]))

        self.login = Node("login", addresses.pop("login"), names)
        self.callback(self.login.power_off)
        # The bridge answers ARP for the login node too. Left to itself it borrows a port's address,
        # and the loss of that host would cut all the others off from mpirun.
        self.login.run("ip link add switch address 02:00:00:00:00:01 up type bridge")
        self.connect(self.login)
        self.hosts = []
        for name, address in addresses.items():
            self.hosts.append(Node(name, address, names, self.login))
            self.callback(self.hosts[-1].power_off)
            self.connect(self.hosts[-1])

        # What mpirun calls in place of ssh.
        self.agent = folder / "agent"
        cases = [
            f'{h.name}) exec {shlex.join(h.enter_from_login)} sh -c "$*";;' for h in self.hosts
        ]
        self.agent.write_text(
            "\n".join(["#!/bin/sh", "host=$1; shift", "case $host in", *cases, "esac"])
        )
        self.agent.chmod(0o755)

    def connect(self, node):
        port = f"to-{node.name}"
        self.login.run(f"ip link add {port} type veth peer name eth0 netns {node.keeper.pid}")
        self.login.run(f"ip link set {port} master switch up")
        node.run(f"ip address add {node.address}/24 dev eth0")
        node.run("ip link set eth0 up")

    def start(self, arguments, ranks):
        """Runs sknr from the login node, with ranks[k] ranks on host k."""
        places = [f"{host.name}:{n}" for host, n in zip(self.hosts, ranks, strict=True) if n]
        mpirun = ["mpirun", "--host", ",".join(places), "-n", str(sum(ranks)), "--wdir", Path.cwd()]
        settings = {
            "OMPI_MCA_btl": "self,vader,tcp",
            "OMPI_MCA_btl_tcp_if_include": "eth0",
            "TMPDIR": "/dev/shm",
            # Open MPI 4, and then 5. A host cannot enter another, so mpirun starts them all.
            "OMPI_MCA_plm_rsh_agent": str(self.agent),
            "OMPI_MCA_plm_rsh_no_tree_spawn": "1",
            "PRTE_MCA_plm_ssh_agent": str(self.agent),
            "PRTE_MCA_plm_ssh_no_tree_spawn": "1",
        }
        job = subprocess.Popen(
            [*self.login.enter, *mpirun, PROGRAM.resolve(), *shlex.split(arguments)],
            env=os.environ | mpirun_environment() | settings,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        self.callback(job.wait)
        self.callback(job.kill)
        return job

    def bytes_between_hosts(self):
        """All that they have received, less what came from mpirun."""
        return sum(host.traffic("rx") for host in self.hosts) - self.login.traffic("tx")
