"""Apache Kafka's jars, fetched once into the user's cache."""

import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from xml.etree import ElementTree

POM = Path(__file__).with_name("pom.xml")


class Missing(Exception):
    """A server cannot be had on this machine. The text says what to do."""


def kafka_jars() -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "istmo"
    folder = cache / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
    if not folder.is_dir():
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as partial:
            jars = Path(partial, "jars")
            jars.mkdir()
            (fetch_with_maven if shutil.which("mvn") else fetch_without_maven)(jars)
            if not folder.is_dir():  # another run may have been quicker
                jars.rename(folder)
    return folder


def fetch_with_maven(folder: Path) -> None:
    """Maven knows the machine's mirrors and proxies, so it comes first."""
    command = ["mvn", "-B", "-q", "-f", POM, "dependency:copy-dependencies", f"-DoutputDirectory={folder}"]
    run = subprocess.run(command, capture_output=True, text=True)
    if run.returncode:
        raise Missing(f"Maven could not fetch Kafka:\n{run.stdout[-1500:]}{run.stderr[-500:]}")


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
