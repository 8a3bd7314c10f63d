"""The servers' programs, fetched once into a cache: Java's from Maven Central, the others from conda-forge."""

import asyncio
import fcntl
import hashlib
import os
import re
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

POM = Path(__file__).with_name("pom.xml")
KEYCLOAK = "org.keycloak:keycloak-quarkus-dist:26.5.6"


class Missing(Exception):
    """A server cannot be had on this machine. The text says what to do."""


def postgres() -> Path:
    """The folder of its programs."""
    return _from_conda_forge("postgresql", "17") / "bin"


def valkey() -> Path:
    return _from_conda_forge("valkey-server", "9") / "bin/valkey-server"


def java() -> Path:
    """The machine's own, if it is new enough for Kafka."""
    if own := shutil.which("java"):
        version = re.search(r'version "(\d+)', subprocess.run([own, "-version"], capture_output=True, text=True).stderr)
        if version and int(version[1]) >= 17:
            return Path(own)
    return _from_conda_forge("openjdk", "21") / "lib/jvm/bin/java"


def kafka_jars() -> Path:
    name = f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
    return _cached(name, fetch_with_maven if shutil.which("mvn") else fetch_without_maven)


def keycloak() -> Path:
    """The folder of its distribution, which only the test of signing in needs."""

    def fetch(folder: Path) -> None:
        if shutil.which("mvn"):
            _maven("dependency:copy", f"-Dartifact={KEYCLOAK}:tar.gz", f"-DoutputDirectory={folder}")
        else:
            from jgo.maven import MavenContext

            group, artifact, version = KEYCLOAK.split(":")
            try:
                component = MavenContext(timeout=60).project(group, artifact).at_version(version)
                shutil.copy(component.artifact(packaging="tar.gz").resolve(), folder)
            except (OSError, RuntimeError) as error:
                raise Missing(f"Keycloak could not be fetched: {error}. Behind a mirror, set up Maven.") from error
        (packed,) = folder.iterdir()
        subprocess.run(["tar", "-xzf", packed, "-C", folder, "--strip-components=1"], check=True)
        packed.unlink()
        build = [folder / "bin/kc.sh", "build", "--db=dev-mem"]
        subprocess.run(build, check=True, capture_output=True, env=os.environ | keycloak_java())

    return _cached(f"keycloak-{KEYCLOAK.rpartition(':')[2]}", fetch)


def keycloak_java() -> dict[str, str]:
    return {"JAVA": str(java()), "JAVA_OPTS_APPEND": "-XX:TieredStopAtLevel=1 -Xmx512m"}


def _cached(name: str, fetch: Callable[[Path], None]) -> Path:
    """Of the processes that ask at once, one fetches. It does so in place, because conda's packages cannot be moved."""
    # PostgreSQL will not run as root, and the user that runs it instead cannot enter root's home.
    base = "/var/cache" if os.geteuid() == 0 else os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    folder = Path(base, "istmo", name)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with folder.with_name(f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / ".whole").exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            fetch(folder)
            (folder / ".whole").touch()
    return folder


def _from_conda_forge(package: str, major: str) -> Path:
    async def install(folder: Path) -> None:
        import rattler

        try:
            machine = rattler.VirtualPackage.detect()
            records = await rattler.solve(["conda-forge"], [f"{package} {major}.*"], virtual_packages=machine)
            await rattler.install(records, folder, show_progress=False)
        except Exception as error:  # rattler's errors have no common base
            raise Missing(f"{package} could not be fetched from conda-forge: {error}") from error

    return _cached(f"{package}-{major}", lambda folder: asyncio.run(install(folder)))


def fetch_with_maven(folder: Path) -> None:
    """Maven knows the machine's mirrors and proxies, so it comes first."""
    _maven("dependency:copy-dependencies", f"-DoutputDirectory={folder}")


def _maven(*arguments: str) -> None:
    run = subprocess.run(["mvn", "-B", "-q", "-f", POM, *arguments], capture_output=True, text=True)
    if run.returncode:
        raise Missing(f"Maven could not fetch a server:\n{run.stdout[-1500:]}{run.stderr[-500:]}")


def fetch_without_maven(folder: Path) -> None:
    from jgo.maven import MavenContext

    maven = MavenContext(timeout=60)
    names = [":".join(part.text for part in node) for node in ElementTree.parse(POM).iterfind(".//{*}dependency")]
    try:
        named, needed = maven.resolver.resolve([maven.create_dependency(name) for name in names])
        for dependency in (*named, *needed):
            shutil.copy(dependency.artifact.resolve(), folder)
    except (OSError, RuntimeError) as error:
        raise Missing(f"Kafka could not be fetched: {error}. Behind a mirror, install and set up Maven.") from error
